//! Recognises unsupported text formats by their first lines, so that an error can say how to convert the file.

const FLATTEN: &str = "flatten it to CSV, for example with pandas";
const EDGES: &str = "save it as an edge list or in Pajek's format, for example with NetworkX or igraph";
const POINTS: &str = "convert it to CSV, for example with GPSBabel or ogr2ogr";
const RASTER: &str = "that is a grid of values, which a model can take as a layer, for example by way of rasterio";

const XML: [(&str, &str, &str); 8] = [
    ("<gpx", "GPX", POINTS),
    ("<kml", "KML", POINTS),
    ("<trainingcenterdatabase", "TCX", POINTS),
    ("<osm", "OpenStreetMap XML", POINTS),
    ("<graphml", "GraphML", EDGES),
    ("<gexf", "GEXF", EDGES),
    ("<fcd-export", "SUMO's XML", "convert it with SUMO's xml2csv.py"),
    ("<html", "an HTML page", "download the data itself, and not the page about it"),
];

/// Whether `line` is `key` and then a number.
fn is_setting(line: &str, key: &str) -> bool {
    line.strip_prefix(key).is_some_and(|value| value.trim().parse::<u64>().is_ok())
}

/// The name of the format and advice for the user, if these first `lines` are of a known but unsupported format.
pub(crate) fn foreign_format<'a>(lines: impl Iterator<Item = &'a str> + Clone) -> Option<(&'static str, &'static str)> {
    let lines: Vec<String> =
        lines.take(40).map(|line| line.trim().chars().take(400).collect::<String>().to_lowercase()).collect();
    let first = lines.first()?;
    let has = |text: &str| lines.iter().any(|line| line.contains(text));
    let any_begins = |starts: &[&str]| lines.iter().any(|line| starts.iter().any(|start| line.starts_with(start)));
    let words: Vec<&str> = lines.iter().take(4).flat_map(|line| line.split_whitespace()).collect();
    let is_list =
        first.strip_prefix('[').is_some_and(|rest| rest.is_empty() || rest.trim_start().starts_with(['{', '[', '"']));
    Some(match () {
        _ if first.starts_with('<') && (first.starts_with("<?xml") || has("</") || has("/>") || has("<!doctype")) => {
            XML.iter().find(|(tag, ..)| has(tag)).map_or(("XML", FLATTEN), |&(_, name, advice)| (name, advice))
        }
        _ if is_list || *first == "{" || first.replace(' ', "").starts_with("{\"") => {
            match has("\"feature") || has("\"coordinates\"") {
                true => ("GeoJSON", POINTS),
                false => ("JSON", FLATTEN),
            }
        }
        _ if words.windows(2).any(|pair| pair == ["graph", "["]) || *first == "graph[" => ("GML", EDGES),
        _ if any_begins(&["graph", "digraph", "strict "]) && has("{") && (has("--") || has("->")) => {
            ("Graphviz's DOT", EDGES)
        }
        _ if any_begins(&["p edge ", "p sp ", "p col "]) => {
            ("a DIMACS graph", "keep the two ids of each line that begins with e or a")
        }
        _ if words[0] == "dl" && words.get(1).is_some_and(|word| word.starts_with('n')) && !has("edgelist1") => {
            ("UCINET's DL", EDGES)
        }
        _ if ["ncols", "nrows"].iter().all(|key| lines.iter().take(8).any(|line| is_setting(line, key))) => {
            ("an ESRI ASCII raster", RASTER)
        }
        _ if ["north:", "rows:", "cols:"].iter().all(|key| any_begins(&[key])) => ("a GRASS ASCII raster", RASTER),
        _ if *first == "dsaa" => ("a Surfer raster", RASTER),
        _ if first.starts_with("nodedef>") => ("GDF", EDGES),
        _ if any_begins(&["!aivdm,", "!aivdo,", "$gpgga,", "$gprmc,", "$gngga,", "$gnrmc,"]) => {
            ("raw NMEA", "decode it to CSV, for example with GPSBabel or pyais")
        }
        _ if first.starts_with("version https://git-lfs") => ("a Git LFS pointer", "fetch the file with git lfs pull"),
        _ => return None,
    })
}
