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
    aliasing_macros: Set<String>,
}

fn is_name(token: &str) -> bool {
    token.starts_with(|first: char| first.is_alphabetic() || first == '_')
}

impl Pragmas {
    /// A macro can make a pragma of any argument or string, so its words count wherever they stand.
    pub fn read(&mut self, text: &str) {
        if !["weak", "redefine_extname", ".set", ".equ", "asm"].iter().any(|word| text.contains(word)) {
            return;
        }
        let text = text.replace("\\\r\n", "").replace("\\\n", "");
        let words = words(&text);
        for start in 0..words.len() {
            if let Some((name, symbol)) = alias(&words[start..]) {
                self.aliases.insert(name.to_owned());
                self.targets.insert(symbol.to_owned());
            } else if let ["pragma" | "(", "weak", name, ..] = words[start..]
                && is_name(name)
            {
                self.weak.insert(name.to_owned());
            }
        }

        // Such a macro may make an alias of any of its arguments.
        self.aliasing_macros.extend(text.lines().filter_map(aliasing_macro));
        for (position, word) in words.iter().enumerate() {
            if self.aliasing_macros.contains(*word) && words.get(position + 1) == Some(&"(") {
                let arguments = words[position + 2..].iter().take_while(|argument| **argument != ")");
                self.aliases.extend(arguments.filter(|argument| is_name(argument)).map(|name| name.to_string()));
            }
        }
    }
}

/// The tokens of a text, and those inside its strings. A row of strings starts with an opening parenthesis.
fn words(text: &str) -> Vec<&str> {
    let mut words = Vec::new();
    let mut follows_string = false;
    for (_, token) in tokens(text) {
        let Some(string) = token.strip_prefix('"') else {
            words.push(token);
            follows_string = false;
            continue;
        };
        if !follows_string {
            words.push("(");
        }
        words.extend(tokens(string.strip_suffix('"').unwrap_or(string)).map(|(_, word)| word));
        follows_string = true;
    }
    words
}

/// The new name and the symbol, if these words start by making one stand for the other.
fn alias<'a>(words: &[&'a str]) -> Option<(&'a str, &'a str)> {
    match *words {
        ["pragma" | "(", "weak", name, "=", symbol, ..]
        | ["pragma" | "(", "redefine_extname", name, symbol, ..]
        | [".", "set" | "equ" | "equiv", name, ",", symbol, ..]
        | ["asm" | "__asm" | "__asm__", "(", "(", name, "=", symbol, ..]
            if is_name(name) && is_name(symbol) =>
        {
            Some((name, symbol))
        }
        _ => None,
    }
}

/// The name of the macro that a line defines, if that makes an alias of one of its parameters.
fn aliasing_macro(line: &str) -> Option<String> {
    if !line.contains("define") {
        return None;
    }
    let words = words(line);
    let ["#", "define", name, "(", ref rest @ ..] = words[..] else { return None };
    let (parameters, body) = rest.split_at(rest.iter().position(|word| *word == ")")?);
    let (new_name, symbol) = (0..body.len()).find_map(|start| alias(&body[start..]))?;
    (parameters.contains(&new_name) || parameters.contains(&symbol)).then(|| name.to_owned())
}
