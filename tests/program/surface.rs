//! What programs and scripts outside rely on. A name may be added to these lists, but never taken from them.

use super::*;
use std::collections::BTreeSet;

pub fn assert_listed(list: &str, names: BTreeSet<String>) {
    let path = format!("{}/tests/fixtures/surface/{list}.txt", env!("CARGO_MANIFEST_DIR"));
    let listed: BTreeSet<String> = fs::read_to_string(&path).unwrap().lines().map(String::from).collect();
    assert!(listed.is_subset(&names), "these have disappeared: {:?}", &listed - &names);
    assert!(names == listed, "add to {path}:\n{}\n", Vec::from_iter(&names - &listed).join("\n"));
}

#[test]
fn no_command_or_flag_disappears() {
    let (desk, mut names, mut commands) = (Desk::new(), BTreeSet::new(), vec![String::new()]);
    while let Some(command) = commands.pop() {
        let help = desk.ok(&format!("{command} -h"));
        let listed = help
            .lines()
            .skip_while(|line| *line != "Commands:")
            .skip(1)
            .map_while(|line| line.split_whitespace().next());
        commands.extend(listed.filter(|name| *name != "help").map(|name| format!("{command} {name}")));
        let options = help.lines().map(str::trim_start).filter(|line| line.starts_with('-'));
        let flags = options.flat_map(|line| {
            line.split([' ', ',']).filter(|word| !word.is_empty()).take_while(|word| word.starts_with('-'))
        });
        names.extend(flags.filter(|flag| *flag != "-h").map(|flag| format!("clptree{command} {flag}")));
    }
    assert_listed("flags", names);
}

#[test]
fn no_config_key_or_summary_field_disappears() {
    fn collect(schema: &Value, node: &Value, prefix: &str, names: &mut BTreeSet<String>) {
        if let Some(path) = node["$ref"].as_str() {
            collect(schema, schema.pointer(&path[1..]).unwrap(), prefix, names);
        }
        for (key, inner) in node["properties"].as_object().into_iter().flatten() {
            names.insert(format!("{prefix}.{key}"));
            collect(schema, inner, &format!("{prefix}.{key}"), names);
        }
        for case in ["allOf", "oneOf"].iter().filter_map(|kind| node[kind].as_array()).flatten() {
            names.extend(case.get("const").map(|value| format!("{prefix} = {value}")));
            let kind =
                case["if"]["properties"]["kind"]["const"].as_str().map_or(String::new(), |kind| format!("({kind})"));
            collect(schema, case.get("then").unwrap_or(case), &format!("{prefix}{kind}"), names);
        }
    }
    let (desk, mut names) = (Desk::new(), BTreeSet::new());
    let schema: Value = serde_json::from_str(&desk.ok("schema")).unwrap();
    collect(&schema, &schema, "config", &mut names);
    names.extend(desk.json(SMALL_FLOCK).as_object().unwrap().keys().map(|key| format!("summary.{key}")));
    assert_listed("keys", names);
}
