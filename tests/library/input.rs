//! A model's own files, read into its own types.
#![cfg(feature = "input")]

use clptree::{
    LpId, Result,
    input::{GraphFormat, Table},
};
use serde::Deserialize;

#[derive(Debug, Deserialize, PartialEq)]
enum Role {
    Buyer,
    Seller,
}

#[derive(Debug, Deserialize, PartialEq)]
struct Trader {
    id: LpId,
    role: Role,
    wealth: f64,
    age: Option<u16>,
    #[serde(default)]
    is_new: bool,
}

fn table(text: &str) -> Table {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, text).unwrap();
    Table::open(&file).unwrap()
}

fn refusal<T>(outcome: Result<T>) -> String {
    outcome.err().unwrap().to_string()
}

#[test]
fn rows_become_values_however_the_table_is_written() {
    let right = [
        Trader { id: LpId::new(100_000), role: Role::Buyer, wealth: 1234.5, age: Some(30), is_new: false },
        Trader { id: LpId::new(7), role: Role::Seller, wealth: -2.0, age: None, is_new: false },
    ];
    let numbered = |table: Table| table.column("id", 1).column("role", 2).column("wealth", 3).column("age", 4);
    for table in [
        table("id,role,wealth,age\n100000,Buyer,1234.5,30\n7,Seller,-2,\n"),
        table("Traders by id\n\nAge;Role;ID;Wealth (€);Is New\n30;buyer;100.000;1.234,5;no\nNA;SELLER;7;-2;0\n"),
        table("\"id\" \"role\" \"cash\" \"age\"\n\"1\" 1e+05 \"Buyer\" 1234.5 30.0\n\"2\" 7 \"Seller\" -2 NA\n")
            .column("wealth", "cash"),
        numbered(table("100000\tBuyer\t1234.5\t30\n7\tSeller\t-2\t\n")),
    ] {
        assert_eq!(table.rows::<Trader>().unwrap(), right);
    }
}

#[test]
fn a_question_names_the_column_and_the_call_that_settles_it() {
    for (text, words) in [
        ("id,role,cash\n1,Buyer,5\n", "no column is called wealth (not used: cash); say .column(\"wealth\", \"NAME\")"),
        ("id,role,wealth\n1,Buyer,5\n2,Thief,5\n", ":3: role \"Thief\": unknown variant"),
        ("id,role,wealth,age\n1,Buyer,5,70000\n", ":2: age \"70000\": invalid value"),
        ("id,role,wealth\n1.5,Buyer,5\n", "id \"1.5\": it is not a whole number"),
        ("id,role,wealth\n1,Buyer,\n", ":2: wealth is missing"),
        ("id\trole\twealth\n1\tBuyer\t1,234\n", "say .decimal_comma(true) or (false)"),
    ] {
        let said = refusal(table(text).rows::<Trader>());
        assert!(said.contains(words), "{said}");
    }
    assert_eq!(
        table("id\trole\twealth\n1\tBuyer\t1,234\n").decimal_comma(true).rows::<Trader>().unwrap()[0].wealth,
        1.234
    );
    assert!(refusal(table("id\n1\n").column("welth", 1).rows::<Trader>()).contains("did you mean wealth?"));
    assert!(refusal(table("id\n1\n").rows::<(u8, u8)>()).contains("cannot be a row"));
}

#[test]
fn a_graph_gives_its_nodes_their_neighbours_and_their_labels() {
    let text = "oak ash birch\nash oak\nelm\n";
    assert!(refusal(table(text).graph()).contains("Say .graph_in(GraphFormat::Adjacency)"));
    let graph = table(text).graph_in(GraphFormat::Adjacency).unwrap();
    assert_eq!((graph.nodes(), graph.neighbours(3), graph.neighbours(2)), (&[0, 1, 2, 3][..], &[0, 1][..], &[][..]));
    assert_eq!((graph.node("elm"), graph.node("fir"), graph.label(1)), (Some(2), None, "birch".into()));
    assert_eq!(table("10 9\n").node_names().graph().unwrap().label(0), "10");
}
