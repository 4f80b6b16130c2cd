//! The report as one page that needs no network.

use plotters::style::RGBColor;

use super::comparison::Comparison;
use super::field::{Field, Tool};
use super::plots::{self, Drawn, Scatter};
use super::section::{Section, seconds};
use super::{review, runs};
use crate::markup::escape;
use crate::results::Row;
use crate::verdict;

const STYLE: &str = include_str!("page.css");
const SCRIPT: &str = include_str!("page.js");

pub fn page(field: &Field) -> Drawn<String> {
    let mut body: String = review::sections(field).iter().map(Section::html).collect();
    for (position, comparison) in Comparison::all(field).iter().enumerate() {
        let scatter = if position == 0 { scatter(field, comparison)? } else { String::new() };
        body += &comparison.section().html();
        body += &format!("<div class=\"side-by-side\">{}{scatter}</div>\n", cactus(field, comparison)?);
    }
    let details: String = runs::sections(field).iter().map(Section::html).collect();
    Ok(format!(
        "<!DOCTYPE html>\n<html lang=\"en\"><head><meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <title>Saddle report</title><style>\n{STYLE}</style></head>\n<body><h1>Saddle report</h1>\n\
         {body}<div class=\"side-by-side\">{details}</div>\n{}<script>\n{SCRIPT}</script></body></html>\n",
        tasks(field)
    ))
}

fn cactus(field: &Field, comparison: &Comparison) -> Drawn<String> {
    let (mut curves, mut legend) = (Vec::new(), String::new());
    let mut add = |name: &str, colour: RGBColor, answers: Vec<Option<&Row>>| {
        let mut times: Vec<f64> = answers.into_iter().filter_map(|row| row?.seconds).collect();
        times.sort_by(f64::total_cmp);
        curves.push((colour, times));
        let RGBColor(red, green, blue) = colour;
        legend += &format!("<span><i style=\"background: rgb({red} {green} {blue})\"></i>{}</span> ", escape(name));
    };
    for position in &comparison.tools {
        let tool = &field.tools[*position];
        add(&tool.name, plots::colour(*position), comparison.tasks.iter().map(|task| tool.answer(*task)).collect());
    }
    if comparison.tools.len() > 1 {
        add("virtual best", plots::VIRTUAL_BEST, comparison.tasks.iter().map(|task| comparison.best(*task)).collect());
    }
    let svg = plots::cactus(&curves, comparison.tasks.len())?;
    Ok(format!("<figure class=\"cactus\"><figcaption>{legend}</figcaption>{svg}</figure>"))
}

/// It opens on the first tool against the strongest other one.
fn scatter(field: &Field, first: &Comparison) -> Drawn<String> {
    let solved = |tool: &usize| first.tasks.iter().filter_map(|task| field.tools[*tool].answer(*task)).count();
    let vertical = first.tools[0];
    let Some(horizontal) = first.tools[1..].iter().copied().max_by_key(solved) else {
        return Ok("<p class=\"note\">A scatter plot needs a second run or tool on the same tasks.</p>".into());
    };
    let answers = field.tools.iter().flat_map(|tool| (0..field.tasks.len()).filter_map(|task| tool.answer(task)));
    let range = plots::decades(answers.filter_map(|row| row.seconds));
    let Scatter { svg, corners: [(left, bottom), (right, top)], beyond } = plots::scatter(&range)?;
    let choice = |id: &str, chosen: usize| {
        let option = |(position, tool): (usize, &Tool)| {
            format!("<option{}>{}</option>", if position == chosen { " selected" } else { "" }, escape(&tool.name))
        };
        let options: String = field.tools.iter().enumerate().map(option).collect();
        format!("<label>{id} <select id=\"{id}\">{options}</select></label>")
    };
    Ok(format!(
        "<figure id=\"scatter\" data-axes=\"[{}, {beyond}, {left}, {right}, {bottom}, {top}]\">\
         <figcaption>{} {} <span><i class=\"holds\"></i>YES</span> <span><i class=\"fails\"></i>NO</span> \
         <span>outer lines: no answer</span></figcaption>{svg}</figure>",
        range.start,
        choice("vertical", vertical),
        choice("horizontal", horizontal),
    ))
}

/// The table of tasks, from which the script also takes the points of the scatter plot.
fn tasks(field: &Field) -> String {
    let names = ["task", "label"].into_iter().chain(field.tools.iter().map(|tool| tool.name.as_str()));
    let header: String = names.map(|name| format!("<th><button>{}</button></th>", escape(name))).collect();
    let row = |task: usize| {
        let cells: String = field.tools.iter().map(|tool| cell(tool.rows[task].as_ref())).collect();
        let class = if field.is_disputed(task) { " class=\"disputed\"" } else { "" };
        format!(
            "<tr{class}><td>{}</td><td>{}</td>{cells}</tr>\n",
            escape(&field.title(task)),
            escape(field.label(task))
        )
    };
    let rows: String = (0..field.tasks.len()).map(row).collect();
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
    if !verdict::is_answer(&row.verdict) {
        return format!("<td class=\"miss\">unknown <small>{}</small></td>", escape(&row.reason));
    }
    let class = if verdict::holds(&row.verdict) == Some(false) { "fails" } else { "holds" };
    let time = row.seconds.map(|time| format!(" data-seconds=\"{time}\"")).unwrap_or_default();
    let (verdict, engine) = (escape(&row.verdict), escape(&row.engine));
    format!("<td class=\"{class}\"{time}><b>{verdict}</b> {} s <small>{engine}</small></td>", seconds(row.seconds))
}
