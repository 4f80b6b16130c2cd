//! Writes a report as one HTML page that needs no network: its tables, its plots, and a list of all tasks.
//!
//! `page.js` sorts and filters that list, and draws the points of the scatter plot from it.

use plotters::style::RGBColor;

use super::comparison::Comparison;
use super::matrix::{Matrix, TaskId, Tool};
use super::plots::{self, Drawn, Scatter};
use super::section::{Section, seconds};
use super::{review, runs};
use crate::markup::escape;
use crate::results::Row;
use crate::verdict;

const STYLE: &str = include_str!("page.css");
const SCRIPT: &str = include_str!("page.js");

pub fn page(matrix: &Matrix) -> Drawn<String> {
    let mut body: String = review::sections(matrix).iter().map(Section::html).collect();
    for (position, comparison) in Comparison::all(matrix).iter().enumerate() {
        let scatter = if position == 0 { scatter(matrix, comparison)? } else { String::new() };
        body += &comparison.section().html();
        body += &format!("<div class=\"side-by-side\">{}{scatter}</div>\n", cactus(comparison)?);
    }
    let details: String = runs::sections(matrix).iter().map(Section::html).collect();
    Ok(format!(
        "<!DOCTYPE html>\n<html lang=\"en\"><head><meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <title>Saddle report</title><style>\n{STYLE}</style></head>\n<body><h1>Saddle report</h1>\n\
         {body}<div class=\"side-by-side\">{details}</div>\n{}<script>\n{SCRIPT}</script></body></html>\n",
        task_table(matrix)
    ))
}

/// A cactus plot with its legend: for each tool, how many tasks it solves within each time.
fn cactus(comparison: &Comparison) -> Drawn<String> {
    let (mut curves, mut legend) = (Vec::new(), String::new());
    let mut add = |name: &str, colour: RGBColor, answers: Vec<Option<&Row>>| {
        let mut times: Vec<f64> = answers.into_iter().filter_map(|row| row?.seconds).collect();
        times.sort_by(f64::total_cmp);
        curves.push((colour, times));
        let RGBColor(red, green, blue) = colour;
        legend += &format!("<span><i style=\"background: rgb({red} {green} {blue})\"></i>{}</span> ", escape(name));
    };
    for tool in &comparison.tools {
        add(&tool.name, plots::colour(tool.position), comparison.tasks.iter().map(|task| tool.answer(*task)).collect());
    }
    if comparison.tools.len() > 1 {
        add("virtual best", plots::VIRTUAL_BEST, comparison.tasks.iter().map(|task| comparison.best(*task)).collect());
    }
    let svg = plots::cactus(&curves, comparison.tasks.len())?;
    Ok(format!("<figure class=\"cactus\"><figcaption>{legend}</figcaption>{svg}</figure>"))
}

/// A scatter plot of two tools' times, with menus to choose them. It opens on the first tool of the comparison
/// against the strongest other one.
fn scatter(matrix: &Matrix, comparison: &Comparison) -> Drawn<String> {
    let solved = |tool: &&Tool| comparison.tasks.iter().filter_map(|task| tool.answer(*task)).count();
    let vertical = comparison.tools[0];
    let Some(horizontal) = comparison.tools[1..].iter().copied().max_by_key(solved) else {
        return Ok("<p class=\"note\">A scatter plot needs a second run or tool on the same tasks.</p>".into());
    };
    let answers = matrix.tools.iter().flat_map(Tool::answers);
    let range = plots::decades(answers.filter_map(|row| row.seconds));
    let Scatter { svg, corners: [(left, bottom), (right, top)], beyond } = plots::scatter(&range)?;
    let menu = |id: &str, chosen: &Tool| {
        let mut options = String::new();
        for tool in &matrix.tools {
            let selected = if tool.position == chosen.position { " selected" } else { "" };
            options += &format!("<option{selected}>{}</option>", escape(&tool.name));
        }
        format!("<label>{id} <select id=\"{id}\">{options}</select></label>")
    };
    Ok(format!(
        "<figure id=\"scatter\" data-axes=\"[{}, {beyond}, {left}, {right}, {bottom}, {top}]\">\
         <figcaption>{} {} <span><i class=\"holds\"></i>YES</span> <span><i class=\"fails\"></i>NO</span> \
         <span>outer lines: no answer</span></figcaption>{svg}</figure>",
        range.start,
        menu("vertical", vertical),
        menu("horizontal", horizontal),
    ))
}

/// The table of tasks, from which the script also takes the points of the scatter plot.
fn task_table(matrix: &Matrix) -> String {
    let names = ["task", "label"].into_iter().chain(matrix.tools.iter().map(|tool| tool.name.as_str()));
    let header: String = names.map(|name| format!("<th><button>{}</button></th>", escape(name))).collect();
    let row = |task: TaskId| {
        let cells: String = matrix.tools.iter().map(|tool| cell(tool.row(task))).collect();
        let class = if matrix.is_disputed(task) { " class=\"disputed\"" } else { "" };
        format!(
            "<tr{class}><td>{}</td><td>{}</td>{cells}</tr>\n",
            escape(&matrix.title(task)),
            escape(matrix.label(task))
        )
    };
    let rows: String = matrix.tasks().map(row).collect();
    format!(
        "<section><h2>Tasks</h2><p><input id=\"filter\" type=\"search\" aria-label=\"Filter\" \
         placeholder=\"Filter by name, verdict, engine or reason\"> <select id=\"kind\" aria-label=\"Kind of task\">\
         <option value=\"*\">all tasks</option><option value=\":has(.miss)\">missed by some tool</option>\
         <option value=\":not(:has(.holds, .fails))\">missed by all</option>\
         <option value=\".disputed\">conflicts</option></select> <output id=\"count\"></output></p>\n\
         <table id=\"tasks\"><thead><tr>{header}</tr></thead><tbody>\n{rows}</tbody></table></section>\n"
    )
}

fn cell(row: Option<&Row>) -> String {
    let Some(row) = row else { return "<td></td>".into() };
    if !row.is_answered() {
        return format!("<td class=\"miss\">unknown <small>{}</small></td>", escape(&row.reason));
    }
    let class = if verdict::holds(&row.verdict) == Some(false) { "fails" } else { "holds" };
    let time = row.seconds.map(|time| format!(" data-seconds=\"{time}\"")).unwrap_or_default();
    let (verdict, engine) = (escape(&row.verdict), escape(&row.engine));
    format!("<td class=\"{class}\"{time}><b>{verdict}</b> {} s <small>{engine}</small></td>", seconds(row.seconds))
}
