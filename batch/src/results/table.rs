//! Reads and writes CSV so that it survives a spreadsheet, which may change the separator, the decimal mark and the
//! case of words, add a title, and take a cell for a formula.

use csv::{ReaderBuilder, StringRecord};

use saddle_input::spelling::nearest;

/// A spreadsheet computes a cell that starts with one of these, unless an apostrophe comes first.
const NEEDS_APOSTROPHE: [char; 7] = ['=', '+', '-', '@', '\t', '\r', '\''];
/// How many lines of title may stand above the header.
const TITLE_LINES: usize = 20;

pub fn line(cells: impl IntoIterator<Item = String>) -> String {
    let guarded =
        cells.into_iter().map(|cell| if cell.starts_with(NEEDS_APOSTROPHE) { format!("'{cell}") } else { cell });
    let mut writer = csv::Writer::from_writer(Vec::new());
    writer.write_record(guarded).expect("writing to memory succeeds");
    String::from_utf8_lossy(&writer.into_inner().expect("writing to memory succeeds")).into_owned()
}

pub struct Table {
    /// The names of the columns, in lower case.
    pub header: Vec<String>,
    /// The lines after the header, without the blank ones.
    pub records: Vec<StringRecord>,
}

impl Table {
    /// The header is the first line that has the `required` columns, under any of the usual separators.
    pub fn parse(text: &str, required: &[&str]) -> Result<Table, String> {
        // The line with most of the required columns is kept for the error message.
        let (mut best_header, mut most_found) = (Vec::new(), 0);
        for separator in *b",;\t|" {
            let reader = ReaderBuilder::new()
                .delimiter(separator)
                .has_headers(false)
                .flexible(true)
                .from_reader(text.as_bytes());
            let mut records =
                reader.into_records().flatten().filter(|cells| cells.iter().any(|cell| !cell.trim().is_empty()));
            for record in records.by_ref().take(TITLE_LINES) {
                let header: Vec<String> = record.iter().map(column_name).collect();
                let found = required.iter().filter(|name| header.iter().any(|column| column == *name)).count();
                if found == required.len() {
                    return Ok(Table { header, records: records.collect() });
                } else if found > most_found {
                    (best_header, most_found) = (header, found);
                }
            }
        }
        let columns = || best_header.iter().map(String::as_str);
        Err(match required.iter().find(|name| most_found > 0 && !columns().any(|column| column == **name)) {
            Some(name) => format!("it has no column {name:?}; the nearest is {:?}", nearest(name, columns())),
            None => format!("it is not a results file: no line names the columns {}", required.join(", ")),
        })
    }

    pub fn column(&self, name: &str) -> Option<usize> {
        self.header.iter().position(|column| column == name)
    }
}

fn column_name(cell: &str) -> String {
    cell.trim().to_lowercase().replace([' ', '-'], "_")
}

/// The text of a cell, without the apostrophe that [`line`] has put before it.
pub fn text(cell: &str) -> &str {
    let cell = cell.trim();
    cell.strip_prefix('\'').filter(|rest| rest.starts_with(NEEDS_APOSTROPHE)).unwrap_or(cell)
}

/// Results have no thousands separators, so a comma is the decimal mark.
pub fn number(cell: &str) -> Result<Option<f64>, String> {
    if ["", "-", "n/a", "na", "null"].iter().any(|blank| cell.eq_ignore_ascii_case(blank)) {
        return Ok(None);
    }
    let number = cell.replace(',', ".").parse::<f64>().ok().filter(|number| (0.0..1e15).contains(number));
    number.map(Some).ok_or_else(|| format!("{cell:?} is not a number such as 1234.5"))
}

pub fn flag(cell: &str) -> Result<Option<bool>, String> {
    match cell.to_lowercase().as_str() {
        "" => Ok(None),
        "true" | "yes" | "1" => Ok(Some(true)),
        "false" | "no" | "0" => Ok(Some(false)),
        _ => Err(format!("{cell:?} is neither true nor false")),
    }
}
