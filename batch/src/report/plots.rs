//! Draws the cactus plot and the axes of the scatter plot of a report, as SVG. Times are on a logarithmic scale.

use std::error::Error;
use std::ops::Range;

use plotters::prelude::*;

const SIZE: (u32, u32) = (560, 400);
const GRID: RGBColor = RGBColor(228, 231, 235);
/// Okabe and Ito's colours, which stay apart for colour-blind readers, less the yellow.
const COLOURS: [(u8, u8, u8); 8] = [
    (213, 94, 0),
    (0, 114, 178),
    (0, 158, 115),
    (204, 121, 167),
    (230, 159, 0),
    (86, 180, 233),
    (102, 51, 153),
    (0, 0, 0),
];
pub const VIRTUAL_BEST: RGBColor = RGBColor(160, 160, 160);

pub type Drawn<T> = Result<T, Box<dyn Error>>;

pub fn colour(tool: usize) -> RGBColor {
    let (red, green, blue) = COLOURS[tool % COLOURS.len()];
    RGBColor(red, green, blue)
}

/// A range between two powers of ten that holds the times, from a millisecond up, and at least 0.1 s to 1 s.
pub fn decades(times: impl Iterator<Item = f64>) -> Range<f64> {
    let (least, most) = times.fold((0.1_f64, 1.0_f64), |(least, most), time| (least.min(time), most.max(time)));
    10_f64.powf(least.max(1e-3).log10().floor())..10_f64.powf(most.log10().ceil())
}

/// The label of a tick on an axis of time.
fn tick(seconds: &f64) -> String {
    format!("{}", (seconds * 1e3).round() / 1e3)
}

/// For each tool, how many tasks it solves within each time. The times are sorted.
pub fn cactus(curves: &[(RGBColor, Vec<f64>)], tasks: usize) -> Drawn<String> {
    let range = decades(curves.iter().flat_map(|(_, times)| times).copied());
    let mut svg = String::new();
    {
        let area = SVGBackend::with_string(&mut svg, SIZE).into_drawing_area();
        let mut chart = frame(&area).build_cartesian_2d(0..tasks, range.clone().log_scale())?;
        let mut mesh = chart.configure_mesh();
        mesh.bold_line_style(GRID).light_line_style(TRANSPARENT).label_style(("sans-serif", 15));
        mesh.x_desc("tasks solved").y_desc("seconds").y_label_formatter(&tick).draw()?;
        for (colour, times) in curves.iter().rev() {
            let points = (1..).zip(times.iter().map(|time| time.max(range.start)));
            chart.draw_series(LineSeries::new(points.clone(), colour.stroke_width(2)))?;
            chart.draw_series(points.last().map(|end| Circle::new(end, 3, colour.filled())))?;
        }
        area.present()?;
    }
    Ok(svg)
}

/// The axes of a scatter plot. The page adds the points of the two tools that the reader chooses.
pub struct Scatter {
    pub svg: String,
    /// The pixels of the least and of the greatest time.
    pub corners: [(i32, i32); 2],
    /// Where a task without an answer is drawn, in seconds.
    pub beyond: f64,
}

pub fn scatter(range: &Range<f64>) -> Drawn<Scatter> {
    let (least, beyond) = (range.start, range.end * 2.0);
    let axis = || (least..beyond * 1.3).log_scale();
    let mut svg = String::new();
    let corners = {
        let area = SVGBackend::with_string(&mut svg, SIZE).into_drawing_area();
        let mut chart = frame(&area).build_cartesian_2d(axis(), axis())?;
        let mut mesh = chart.configure_mesh();
        mesh.bold_line_style(GRID).light_line_style(TRANSPARENT).label_style(("sans-serif", 15));
        mesh.x_desc("seconds").y_desc("seconds").x_label_formatter(&tick).y_label_formatter(&tick).draw()?;
        chart.draw_series(LineSeries::new([(least, least), (beyond, beyond)], VIRTUAL_BEST))?;
        chart.draw_series(LineSeries::new([(least, beyond), (beyond, beyond), (beyond, least)], VIRTUAL_BEST))?;
        area.present()?;
        [least, beyond].map(|time| chart.backend_coord(&(time, time)))
    };
    Ok(Scatter { svg, corners, beyond })
}

fn frame<'a, 'b, 'c>(
    area: &'a DrawingArea<SVGBackend<'c>, plotters::coord::Shift>,
) -> ChartBuilder<'a, 'b, SVGBackend<'c>> {
    let mut builder = ChartBuilder::on(area);
    builder.margin(14).x_label_area_size(42).y_label_area_size(62);
    builder
}
