//! Maps the lines of the control-flow form back to places in the source text.
//!
//! The form knows lines and no columns. So it is read from a copy of the text in which each statement, call and
//! declared name starts a line. In this file, a [`Line`] is one of that copy unless it says otherwise, and an offset is
//! one of the text.

use std::collections::BTreeSet;

use saddle_c_clang::outline::{CallSite, FunctionSite, LoopSite, Outline, StatementSite};
use saddle_c_program::{Function, Line};
use saddle_c_queries::flowchart::Cut;
use saddle_input::{Options, Source};
use saddle_ir::Map;
use saddle_translators::Error;

pub struct Sites<'a> {
    pub text: &'a str,
    pub outline: Outline,
    /// The copy of the text.
    pub spread: Source,
    /// For each line of the copy, the offset in the text at which it starts. A `#line` has that of the line after it.
    spread_starts: Vec<usize>,
    line_starts: Vec<usize>,
    /// The positions in the outline of the calls on each line of the copy.
    calls: Map<Line, Vec<usize>>,
}

impl<'a> Sites<'a> {
    pub fn read(source: &'a Source, options: &Options) -> Result<Sites<'a>, Error> {
        let outline = Outline::read(source, options)?;
        let text = source.text.as_str();
        let line_starts = Vec::from_iter([0].into_iter().chain(text.match_indices('\n').map(|(offset, _)| offset + 1)));

        let mut breaks = BTreeSet::from_iter(outline.local_offsets());
        breaks.extend(outline.statements.iter().map(|statement| statement.range.start));
        breaks.extend(outline.calls.iter().map(|call| call.range.start));
        breaks.extend(outline.functions.iter().map(|function| function.name_offset));

        let mut spread = String::new();
        let mut spread_starts = Vec::new();
        for (index, line_start) in line_starts.iter().copied().enumerate() {
            let line_end = line_starts.get(index + 1).copied().unwrap_or(text.len());
            let mut start = line_start;
            spread_starts.push(start);
            for offset in breaks.range(line_start..line_end).copied() {
                if !text[start..offset].trim().is_empty() {
                    // The directive keeps the value of `__LINE__`, and the form's lines ignore it.
                    spread += &format!("{}\n#line {}\n", &text[start..offset], index + 1);
                    spread_starts.extend([offset, offset]);
                    start = offset;
                }
            }
            spread += &text[start..line_end];
        }

        let spread = Source { text: spread, ..source.clone() };
        let mut sites = Sites { text, outline, spread, spread_starts, line_starts, calls: Map::default() };
        for position in 0..sites.outline.calls.len() {
            let line = sites.line_at(sites.outline.calls[position].range.start);
            sites.calls.entry(line).or_default().push(position);
        }
        Ok(sites)
    }

    /// The line of the copy that holds an offset of the text.
    pub fn line_at(&self, offset: usize) -> Line {
        Line { header: None, number: self.spread_starts.partition_point(|start| *start <= offset) as u32 }
    }

    /// The offset in the text of the first token on a line of the copy.
    pub fn offset_of(&self, line: Line) -> Option<usize> {
        if line.header.is_some() {
            return None;
        }
        let start = *self.spread_starts.get((line.number as usize).checked_sub(1)?)?;
        Some(self.text.len() - self.text[start..].trim_start().len())
    }

    /// The line of the text for one of the copy.
    pub fn original(&self, line: Line) -> Line {
        let Some(offset) = self.offset_of(line) else { return line };
        let (number, _) = self.position(offset);
        Line { header: None, number: number as u32 }
    }

    /// The line of the text for each line of the copy.
    pub fn original_lines(&self) -> Vec<u32> {
        let line_of = |offset: &usize| self.line_starts.partition_point(|start| start <= offset) as u32;
        self.spread_starts.iter().map(line_of).collect()
    }

    /// The line and the column of an offset. Both count from 1, and the column counts characters.
    pub fn position(&self, offset: usize) -> (usize, usize) {
        let line = self.line_starts.partition_point(|start| *start <= offset);
        (line, self.before_in_line(offset).chars().count() + 1)
    }

    /// What stands before an offset on its line.
    pub fn before_in_line(&self, offset: usize) -> &'a str {
        &self.text[self.line_starts[self.line_starts.partition_point(|start| *start <= offset) - 1]..offset]
    }

    /// The loop whose keyword starts a line.
    pub fn loop_at(&self, line: Line) -> Option<&LoopSite> {
        let offset = self.offset_of(line)?;
        self.outline.loops.iter().find(|site| site.start == offset && site.is_spelt)
    }

    /// The loop, or the label that a `goto` goes back to, that a cut point is the head of.
    pub fn head_of(&self, cut: &Cut) -> Option<&LoopSite> {
        let offset = self.offset_of(cut.line)?;
        if cut.is_statement {
            self.loop_at(cut.line)
        } else {
            self.outline.labels.iter().find(|site| site.start == offset)
        }
    }

    /// The offset of the `if`, `while` or `for` that starts a line.
    pub fn branching_at(&self, line: Line) -> Option<usize> {
        let offset = self.offset_of(line)?;
        let word = self.text[offset..].split(|next: char| !next.is_alphanumeric() && next != '_').next()?;
        matches!(word, "if" | "while" | "for").then_some(offset)
    }

    /// The start of the first statement in the block at an offset. It is the offset itself if that starts no block, or
    /// if the block is empty or starts with a label.
    pub fn first_statement(&self, offset: usize) -> usize {
        let mut from_block = self.outline.statements.iter().skip_while(|statement| statement.range.start != offset);
        match (from_block.next(), from_block.next()) {
            (Some(block), Some(first))
                if self.text[offset..].starts_with('{') && block.range.contains(&first.range.start) =>
            {
                let is_label = self.outline.labels.iter().any(|label| label.start == first.range.start);
                if is_label { offset } else { first.range.start }
            }
            _ => offset,
        }
    }

    pub fn call_at(&self, line: Line, callee: &str) -> Option<&CallSite> {
        self.calls.get(&line)?.iter().map(|position| &self.outline.calls[*position]).find(|call| call.callee == callee)
    }

    /// The innermost statement or full expression that holds the start of a line.
    pub fn statement_at(&self, line: Line) -> Option<&StatementSite> {
        let offset = self.offset_of(line)?;
        self.outline.statements.iter().rfind(|statement| statement.range.contains(&offset))
    }

    /// The definition that holds an offset.
    pub fn function_around(&self, offset: usize) -> Option<&FunctionSite> {
        self.outline.functions.iter().find(|site| site.body.is_some() && site.range.contains(&offset))
    }

    /// A function's definition, or else its first declaration, if that is spelt in the text and declares nothing else.
    pub fn function(&self, function: &Function) -> Option<&FunctionSite> {
        let sites = &self.outline.functions;
        let site =
            sites.iter().find(|site| site.name == function.name && site.body.is_some() == function.body.is_some())?;
        let is_alone = sites.iter().filter(|other| other.range.start == site.range.start).count() == 1;
        (is_alone && self.text[site.name_offset..].starts_with(&site.name)).then_some(site)
    }
}
