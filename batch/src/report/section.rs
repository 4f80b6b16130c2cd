//! A titled table, which the terminal and the page both show.

use crate::markup::escape;

/// The terminal shows this many rows of a list. The page shows all.
const ROWS_IN_TEXT: usize = 40;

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
        let lines =
            || (!self.rows.is_empty()).then_some(&header).into_iter().chain(self.rows.iter().take(ROWS_IN_TEXT));
        let width = |column: usize| lines().map(|cells| cells[column].chars().count()).max().unwrap_or(0).min(200);
        let widths: Vec<usize> = (0..header.len()).map(width).collect();
        let mut text = vec![self.title.clone()];
        for cells in lines() {
            let padded = cells.iter().zip(self.columns).zip(&widths).map(|((cell, name), width)| {
                if name.starts_with('#') { format!("  {cell:>width$}") } else { format!("  {cell:width$}") }
            });
            text.push(padded.collect::<String>().trim_end().into());
        }
        text.extend((self.rows.len() > ROWS_IN_TEXT).then(|| format!("  and {} more", self.rows.len() - ROWS_IN_TEXT)));
        text.extend((!self.note.is_empty()).then(|| format!("  {}", self.note)));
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

pub fn median(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    Some((values.get(values.len() / 2)? + values[(values.len() - 1) / 2]) / 2.0)
}
