//! The pragmas that change what a symbol means to the linker. libclang does not show them, so they are read as text.

use saddle_ir::Set;

use super::tokens::tokens;

#[derive(Default)]
pub struct Pragmas {
    /// By `#pragma weak name`.
    pub weak: Set<String>,
    /// The names that stand for another symbol, by `#pragma weak name = symbol` or `#pragma redefine_extname name symbol`.
    pub aliases: Set<String>,
    /// Those other symbols.
    pub targets: Set<String>,
}

fn is_name(token: &str) -> bool {
    token.starts_with(|first: char| first.is_alphabetic() || first == '_')
}

impl Pragmas {
    /// A macro can make a pragma of any argument or string, so its words count wherever they stand.
    pub fn read(&mut self, text: &str) {
        if !["weak", "redefine_extname", ".set", ".equ"].iter().any(|word| text.contains(word)) {
            return;
        }
        let text = text.replace("\\\r\n", "").replace("\\\n", "");
        let mut words = Vec::new();
        for (_, token) in tokens(&text) {
            match token.strip_prefix('"') {
                Some(string) => words.extend(["("].into_iter().chain(tokens(string).map(|(_, word)| word))),
                None => words.push(token),
            }
        }
        for start in 0..words.len() {
            match words[start..] {
                ["pragma" | "(", "weak", name, "=", symbol, ..]
                | ["pragma" | "(", "redefine_extname", name, symbol, ..]
                | [".", "set" | "equ" | "equiv", name, ",", symbol, ..]
                    if is_name(name) && is_name(symbol) =>
                {
                    self.aliases.insert(name.to_owned());
                    self.targets.insert(symbol.to_owned());
                }
                ["pragma" | "(", "weak", name, ..] if is_name(name) => _ = self.weak.insert(name.to_owned()),
                _ => {}
            }
        }
    }
}
