//! Writes a temporal formula as text for messages, and as an identifier for the names of predicates.

use super::{Formula, Formulas, Node, Paths, Specification};

/// Longer texts and names are cut short. A formula with much sharing has a text of exponential length.
const TEXT_LIMIT: usize = 400;
const NAME_LIMIT: usize = 40;

struct FormulaWriter<'a> {
    formulas: &'a Formulas,
    atom: &'a dyn Fn(usize) -> String,
    text: String,
}

impl Specification {
    /// The formula in the syntax that the parser reads.
    pub fn text(&self, formula: Formula) -> String {
        let text = self.written(formula, &|atom| format!("\"{}\"", self.atoms[atom].text));
        match text.char_indices().nth(TEXT_LIMIT) {
            Some((end, _)) => format!("{} ...", &text[..end]),
            None => text,
        }
    }

    /// The formula as words that are joined by `_`, such as `G_not_locked_or_F_free`. Two formulas may get one name.
    pub fn name(&self, formula: Formula) -> String {
        let comparisons =
            [("->", ""), ("==", "is"), ("!=", "ne"), ("<=", "le"), (">=", "ge"), ("<", "lt"), (">", "gt")];
        let text = self.written(formula, &|atom| spelt(&self.atoms[atom].text, &comparisons));
        let text = spelt(&text, &[("!", "not"), ("&&", "and"), ("||", "or"), ("-", "minus")]);
        let mut name = String::new();
        for word in text.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty()) {
            if !name.is_empty() && name.len() + word.len() >= NAME_LIMIT {
                return name + "_etc";
            }
            name = if name.is_empty() { word.to_owned() } else { format!("{name}_{word}") };
        }
        name
    }

    fn written(&self, formula: Formula, atom: &dyn Fn(usize) -> String) -> String {
        let mut writer = FormulaWriter { formulas: &self.formulas, atom, text: String::new() };
        writer.formula(formula);
        writer.text
    }
}

/// The text with a word in place of each sign.
fn spelt(text: &str, signs: &[(&str, &str)]) -> String {
    let mut text = text.to_owned();
    for (sign, word) in signs {
        text = text.replace(sign, &format!(" {word} "));
    }
    text
}

fn quantifier(paths: Paths) -> &'static str {
    match paths {
        Paths::This => "",
        Paths::All => "A",
        Paths::Any => "E",
    }
}

impl FormulaWriter<'_> {
    fn formula(&mut self, formula: Formula) {
        if self.text.len() > 4 * TEXT_LIMIT {
            return;
        }
        match &self.formulas[formula] {
            Node::Truth(value) => self.text += &value.to_string(),
            Node::Literal(atom, value) => {
                self.text += &format!("{}{}", if *value { "" } else { "!" }, (self.atom)(*atom))
            }
            Node::And(all) => self.infix(Paths::This, " && ", all),
            Node::Or(all) => self.infix(Paths::This, " || ", all),
            Node::Next(paths, operand) => self.prefix(*paths, "X", *operand),
            Node::Until(paths, Formula::TRUE, operand) => self.prefix(*paths, "F", *operand),
            Node::Release(paths, Formula::FALSE, operand) => self.prefix(*paths, "G", *operand),
            Node::Until(paths, left, right) => self.infix(*paths, " U ", &[*left, *right]),
            Node::Release(paths, left, right) => self.infix(*paths, " R ", &[*left, *right]),
        }
    }

    fn prefix(&mut self, paths: Paths, operator: &str, operand: Formula) {
        self.text += &format!("{}{operator}{}", quantifier(paths), if self.is_infix(operand) { "" } else { " " });
        self.operand(operand);
    }

    fn infix(&mut self, paths: Paths, operator: &str, operands: &[Formula]) {
        let (open, close) = if paths == Paths::This { ("", "") } else { ("[", "]") };
        self.text += &format!("{}{open}", quantifier(paths));
        for (position, operand) in operands.iter().enumerate() {
            self.text += if position == 0 { "" } else { operator };
            self.operand(*operand);
        }
        self.text += close;
    }

    fn is_infix(&self, formula: Formula) -> bool {
        match self.formulas[formula] {
            Node::Until(_, Formula::TRUE, _) | Node::Release(_, Formula::FALSE, _) => false,
            Node::And(_) | Node::Or(_) | Node::Until(Paths::This, ..) | Node::Release(Paths::This, ..) => true,
            _ => false,
        }
    }

    fn operand(&mut self, formula: Formula) {
        let (open, close) = if self.is_infix(formula) { ("(", ")") } else { ("", "") };
        self.text += open;
        self.formula(formula);
        self.text += close;
    }
}
