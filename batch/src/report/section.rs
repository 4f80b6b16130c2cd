//! A section of a report is a titled table. This file writes one as text or as HTML, and formats its numbers.

use crate::markup::escape;
use crate::results::Row;
use crate::verdict;

/// The terminal shows this many rows of a list. The page shows all.
const ROWS_IN_TEXT: usize = 40;
/// The terminal pads a column to at most this many characters.
const WIDEST_COLUMN: usize = 200;

pub struct Section {
    pub title: String,
    /// A name that starts with `#` heads a column of numbers.
    pub columns: &'static [&'static str],
    pub rows: Vec<Vec<String>>,
    pub note: String,
}

impl Section {
    pub fn new(title: String, columns: &'static [&'static str], rows: Vec<Vec<String>>) -> Section {
        Section { title, columns, rows, note: String::new() }
    }

    pub fn text(&self) -> String {
        let header: Vec<String> = self.columns.iter().map(|name| name.trim_start_matches('#').into()).collect();
        let mut lines = Vec::new();
        if !self.rows.is_empty() {
            lines.push(&header);
            lines.extend(self.rows.iter().take(ROWS_IN_TEXT));
        }
        let width = |column: usize| {
            lines.iter().map(|cells| cells[column].chars().count()).max().unwrap_or(0).min(WIDEST_COLUMN)
        };
        let widths: Vec<usize> = (0..header.len()).map(width).collect();

        let mut text = vec![self.title.clone()];
        for cells in lines {
            let padded = cells.iter().zip(self.columns).zip(&widths).map(|((cell, name), width)| {
                if name.starts_with('#') { format!("  {cell:>width$}") } else { format!("  {cell:width$}") }
            });
            text.push(padded.collect::<String>().trim_end().into());
        }
        if self.rows.len() > ROWS_IN_TEXT {
            text.push(format!("  and {} more", self.rows.len() - ROWS_IN_TEXT));
        }
        if !self.note.is_empty() {
            text.push(format!("  {}", self.note));
        }
        // A control character in a name would move the terminal's cursor.
        text.iter().map(|line| line.replace(char::is_control, " ") + "\n").collect()
    }

    pub fn html(&self) -> String {
        let cell = |tag: &str, name: &str, text: &str| {
            let class = if name.starts_with('#') { " class=\"number\"" } else { "" };
            format!("<{tag}{class}>{}</{tag}>", escape(text))
        };
        let header: String = self.columns.iter().map(|name| cell("th", name, name.trim_start_matches('#'))).collect();
        let row = |cells: &Vec<String>| {
            let cells: String = cells.iter().zip(self.columns).map(|(text, name)| cell("td", name, text)).collect();
            format!("<tr>{cells}</tr>\n")
        };
        let (title, note, rows) =
            (escape(&self.title), escape(&self.note), self.rows.iter().map(row).collect::<String>());
        let table = format!(
            "<div class=\"scroll\"><table><thead><tr>{header}</tr></thead>\n<tbody>{rows}</tbody></table></div>"
        );
        let table = if self.rows.is_empty() { "" } else { &table };
        format!("<section><h2>{title}</h2>{table}<p class=\"note\">{note}</p></section>\n")
    }
}

pub fn seconds(value: Option<f64>) -> String {
    value.map_or("-".into(), |value| format!("{value:.*}", if value < 1.0 { 3 } else { 2 }))
}

/// The cells that say how many of the rows have a verdict that the property holds, and how many that it fails.
pub fn yes_and_no(rows: &[&Row]) -> [String; 2] {
    [true, false].map(|holds| rows.iter().filter(|row| verdict::holds(&row.verdict) == Some(holds)).count().to_string())
}

pub fn median(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    Some((values.get(values.len() / 2)? + values[(values.len() - 1) / 2]) / 2.0)
}
