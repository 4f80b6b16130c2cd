//! What deciding one function gives.

use saddle_translators::scan::{Input, Note};
use serde::{Deserialize, Serialize};

pub use super::report::{Cause, Verdict};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Finding {
    pub name: String,
    pub file: String,
    pub line: u32,
    pub verdict: Verdict,
    pub assumptions: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub condition: Option<String>,
    /// Whether the function is proved never to end where the condition fails.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub weakest: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub example: Option<Vec<Input>>,
    /// Where the pointers of the example lead.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub pointers: Vec<Input>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cause: Option<Cause>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    /// Whether a comment marks the loop that may not end.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub intended: bool,
    /// Each loop and recursive call, with its ranking argument if there is one.
    pub loops: Vec<Note>,
    /// The way to the loop that hangs.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub path: Vec<Note>,
    /// C that calls the function with its example.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub replay: Option<String>,
}

impl Finding {
    pub fn unknown(Note { file, line, text: name }: Note, loops: Vec<Note>, reason: String) -> Finding {
        Finding {
            name,
            file,
            line,
            verdict: Verdict::Unknown,
            assumptions: Vec::new(),
            condition: None,
            weakest: None,
            example: None,
            pointers: Vec::new(),
            cause: None,
            reason: Some(reason),
            intended: false,
            loops,
            path: Vec::new(),
            replay: None,
        }
    }
}
