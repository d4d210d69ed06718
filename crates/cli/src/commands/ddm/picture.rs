//! A 2-D instance as SVG.

use ddm::{matching::Side, testbed::Instance};
use std::io::{self, Write};

const SIDE: f64 = 1000.0;
const KINDS: [(Side, &str, &str); 2] =
    [(Side::Subscription, "subscriptions", "#0072b2"), (Side::Update, "updates", "#d55e00")];

pub(super) fn draw(instance: &Instance, output: &mut impl Write) -> io::Result<()> {
    let [across, up] = [0, 1].map(|axis| {
        let intervals = KINDS.iter().flat_map(|kind| instance.extents(kind.0)).map(|extent| extent[axis]);
        let [low, high] = intervals.reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]).unwrap_or_default();
        move |bound: i64| SIDE * bound.abs_diff(low) as f64 / high.abs_diff(low).max(1) as f64
    });
    writeln!(
        output,
        r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="-10 -40 1020 1050" font-family="sans-serif" font-size="20">"#
    )?;
    writeln!(output, r#"<rect x="-10" y="-40" width="1020" height="1050" fill="white"/>"#)?;
    for (column, (side, name, colour)) in KINDS.into_iter().enumerate() {
        // The more ink there is, the thinner, so that overlaps stay visible.
        let area: f64 =
            instance.extents(side).map(|e| (across(e[0][1]) - across(e[0][0])) * (up(e[1][1]) - up(e[1][0]))).sum();
        let count = instance.extents(side).len();
        let ink = (0.3 * SIDE * SIDE / area).clamp(0.004, 0.25);
        writeln!(output, r#"<text x="{}" y="-14" fill="{colour}">{count} {name}</text>"#, 300 * column)?;
        writeln!(
            output,
            r#"<g fill="{colour}" fill-opacity="{ink:.3}" stroke="{colour}" stroke-opacity="{:.3}">"#,
            4.0 * ink
        )?;
        for (id, extent) in instance.extents(side).enumerate() {
            let [left, right] = extent[0].map(across);
            let [bottom, top] = extent[1].map(up);
            let y = SIDE - top;
            let width = (right - left).max(0.5);
            let height = (top - bottom).max(0.5);
            writeln!(
                output,
                r#"<rect x="{left:.1}" y="{y:.1}" width="{width:.1}" height="{height:.1}"><title>{id}</title></rect>"#
            )?;
        }
        writeln!(output, "</g>")?;
    }
    writeln!(output, "</svg>")
}
