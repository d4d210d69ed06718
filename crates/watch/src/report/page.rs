//! Putting the page together.

/// In the order in which they build on each other.
const SCRIPTS: [&str; 15] = [
    include_str!("page/basics.js"),
    include_str!("page/colours.js"),
    include_str!("page/record.js"),
    include_str!("page/steering.js"),
    include_str!("page/network.js"),
    include_str!("page/map.js"),
    include_str!("page/zooming.js"),
    include_str!("page/sphere.js"),
    include_str!("page/model.js"),
    include_str!("page/tree.js"),
    include_str!("page/chart.js"),
    include_str!("page/charts.js"),
    include_str!("page/decisions.js"),
    include_str!("page/header.js"),
    include_str!("page/main.js"),
];

/// The page with a record in JSON, or else the one that fetches it.
pub fn page(record: Option<&str>) -> String {
    let policy = if record.is_some() { "" } else { "; connect-src 'self'" };
    let page = include_str!("page/page.html").replacen("/*POLICY*/", policy, 1);
    let page =
        page.replacen("/*STYLE*/", include_str!("page/page.css"), 1).replacen("/*SCRIPT*/", &SCRIPTS.concat(), 1);
    // With no `<` in it, no text of the user's can end the script that holds it.
    page.replacen("/*DATA*/", &record.unwrap_or("null").replace('<', "\\u003c"), 1)
}
