//! The types and spaces that have been declared, and merging more into them.

use super::{
    access::Access,
    tables::Table,
    variables::{Factory, Variables},
};
use crate::{
    data::{
        columns::Columns,
        exposed::Exposed,
        layout::{FARTHEST, Layout, SpaceLayout, unknown},
        record::{Record, Row},
    },
    protocol::{
        limits::{MOST_SPACES, MOST_TYPES, check_count},
        wire,
    },
};
use agents::kit::Addressed;
use lp::storage::store::NewSpace;
use std::{collections::BTreeMap, fmt::Display, marker::PhantomData, sync::Arc};

/// No sum of so many as a run can have will take a host's float out of a space of the host's own.
const LARGEST_FOR_A_HOST: f64 = 1e100;

/// Who has declared something first: a client by its name, or else the host.
pub(crate) type Declarer = Option<String>;

#[derive(Clone)]
pub struct Type {
    pub layout: Arc<Layout>,
    pub access: Arc<dyn Access>,
    pub home: Home,
    pub declarer: Declarer,
    pub is_variable: bool,
    pub is_message: bool,
    /// Whether clients may create and remove variables.
    pub is_open: bool,
}

/// Where the values of a type are kept.
#[derive(Clone)]
pub enum Home {
    Variables(Factory),
    /// One of the host's tables, with its space if its rows have positions.
    Table(Option<Arc<SpaceLayout>>),
}

impl Type {
    /// One that is neither a variable nor a message yet.
    fn of<V: Record>(layout: Layout, declarer: Declarer, is_open: bool) -> Self {
        let (access, home) = (Arc::new(Variables::<V>(PhantomData)), Home::Variables(Factory::of::<V>()));
        Self { layout: Arc::new(layout), access, home, declarer, is_variable: false, is_message: false, is_open }
    }

    pub fn is_table(&self) -> bool {
        matches!(self.home, Home::Table(_))
    }

    /// Fails for a table, which has no such `features`.
    pub fn refuse_table(&self, features: &str) -> Result<(), String> {
        self.factory(features).map(drop)
    }

    /// Fails in the same way.
    pub fn factory(&self, features: &str) -> Result<Factory, String> {
        match self.home {
            Home::Variables(factory) => Ok(factory),
            Home::Table(_) => Err(format!("{} is a table of the host's, which has no {features}", self.layout.name())),
        }
    }

    fn table_space(&self) -> Option<&Arc<SpaceLayout>> {
        if let Home::Table(space) = &self.home { space.as_ref() } else { None }
    }
}

/// The types and spaces that the host has exposed, and those that clients have declared.
#[derive(Clone, Default)]
pub struct Catalogue {
    /// The types, by name.
    pub types: BTreeMap<String, Type>,
    /// Those of variables, in order of number.
    pub spaces: Vec<(Arc<SpaceLayout>, Declarer)>,
    /// The engine's number for the next.
    pub next_space: u16,
}

fn agree(what: &str, name: &str, [old, new]: [(&dyn Display, &Declarer); 2]) -> Result<(), String> {
    let [(old, first), (new, second)] = [old, new].map(|(layout, declarer)| {
        (layout.to_string(), declarer.as_ref().map_or("the host".into(), |name| format!("the client {name:?}")))
    });
    if old == new {
        return Ok(());
    }
    Err(format!("the {what} {name} is declared in two ways: by {first} as {old}, and by {second} as {new}"))
}

impl Catalogue {
    /// The entry of a host's type, which is neither a variable nor a message at first.
    pub fn expose<V: Exposed>(&mut self) -> Result<&mut Type, String> {
        let new = Type::of::<V>(Layout::exposed::<V>(V::NAME, 0)?, None, V::IS_OPEN);
        let entry = self.types.entry(V::NAME.into()).or_insert(new);
        let is_the_same = matches!(entry.home, Home::Variables(factory) if factory.id == Factory::of::<V>().id);
        if is_the_same { Ok(entry) } else { Err(format!("two types are exposed as {}", V::NAME)) }
    }

    /// Adds one of the host's tables, as a type with this `name` and, if its rows have positions, as a space too.
    pub fn expose_table<H: Addressed<Item: Exposed>>(&mut self, name: &str, handle: H) -> Result<(), String> {
        if self.types.contains_key(name) || self.space(name).is_ok() {
            return Err(format!("two things are exposed as {name}"));
        }
        let (axes, periods) = (handle.place().axes(), handle.place().periods());
        let layout = Arc::new(Layout::exposed::<H::Item>(name, axes)?);
        let space = (axes > 0).then(|| SpaceLayout::of_table(layout.clone(), &periods[..axes])).transpose()?;
        let (access, home) = (Arc::new(Table { handle, periods }), Home::Table(space.map(Arc::new)));
        let table = Type { layout, access, home, declarer: None, is_variable: true, is_message: false, is_open: false };
        self.types.insert(name.into(), table);
        Ok(())
    }

    /// After an error it has some of them, so merge into a copy.
    pub fn declare(&mut self, declarations: wire::Declarations, declarer: &Declarer) -> Result<(), String> {
        for declaration in declarations.types {
            let new = Type::of::<Row>(Layout::declared(declaration)?, declarer.clone(), true);
            let new = Type { is_variable: true, is_message: true, ..new };
            let layout = new.layout.clone();
            let name = layout.name();
            let old = self.types.entry(name.into()).or_insert(new);
            agree("type", name, [(&old.layout, &old.declarer), (&layout, declarer)])?;
            check_count("types", self.types.len(), MOST_TYPES)?;
        }
        declarations.spaces.into_iter().try_for_each(|space| self.declare_space(space, declarer).map(drop))
    }

    /// Adds a space, unless the same has been declared before.
    pub fn declare_space(&mut self, space: wire::Space, declarer: &Declarer) -> Result<Arc<SpaceLayout>, String> {
        if let Some(old) = self.types.get(&space.name).and_then(Type::table_space) {
            // A table chooses its own cells.
            let is_the_same = old.declaration == wire::Space { cell: old.declaration.cell, ..space };
            let differs =
                || format!("the space {} is declared otherwise by the host: {:?}", old.of.name(), old.declaration);
            return is_the_same.then(|| old.clone()).ok_or_else(differs);
        }
        let of = self.variables(&space.r#type)?;
        of.refuse_table("space but its own")?;
        let new = Arc::new(SpaceLayout::new(space, of.layout.clone(), self.next_space)?);
        let name = &new.declaration.name;
        if let Some((old, first)) = self.spaces.iter().find(|(old, _)| old.declaration.name == *name) {
            return agree("space", name, [(old, first), (&new, declarer)]).map(|()| old.clone());
        }
        check_count("spaces", self.spaces.len() + 1, MOST_SPACES)?;
        self.spaces.push((new.clone(), declarer.clone()));
        self.next_space += 1;
        Ok(new)
    }

    fn find(&self, what: &str, name: &str, fits: fn(&Type) -> bool) -> Result<&Type, String> {
        let known = self.types.iter().filter(|(_, it)| fits(it)).map(|(name, _)| name);
        self.types.get(name).filter(|it| fits(it)).ok_or_else(|| unknown(what, name, known))
    }

    /// The type of variable with this name.
    pub fn variables(&self, name: &str) -> Result<&Type, String> {
        self.find("type of variable", name, |it| it.is_variable)
    }

    /// The type of message with this name.
    pub fn messages(&self, name: &str) -> Result<&Type, String> {
        self.find("type of message", name, |it| it.is_message)
    }

    /// A type of variable that clients may create and remove.
    pub fn open(&self, name: &str) -> Result<&Type, String> {
        let closed = || format!("only the host may create and remove variables of the type {name}");
        Some(self.variables(name)?).filter(|it| it.is_open).ok_or_else(closed)
    }

    fn all_spaces(&self) -> impl Iterator<Item = &Arc<SpaceLayout>> {
        self.spaces.iter().map(|(space, _)| space).chain(self.types.values().filter_map(Type::table_space))
    }

    /// The space with this name, and the type that lies in it.
    pub fn space(&self, name: &str) -> Result<(&Arc<SpaceLayout>, &Type), String> {
        let mut spaces = self.all_spaces();
        let names = self.all_spaces().map(|space| &space.declaration.name);
        let space = spaces.find(|space| space.declaration.name == name).ok_or_else(|| unknown("space", name, names))?;
        Ok((space, self.variables(space.of.name())?))
    }

    /// What adds one of its spaces of variables to the engine.
    pub fn new_space(&self, space: &Arc<SpaceLayout>) -> Result<NewSpace, String> {
        Ok((self.variables(space.of.name())?.factory("space but its own")?.new_space)(space.clone()))
    }

    /// Refuses values for variables that are no positions in their spaces, or no steps there if they `are_added`.
    pub fn check_positions(&self, of: &Type, columns: &Columns, are_added: bool) -> Result<(), String> {
        columns.check_floats(|at| {
            let spaces = self.spaces.iter().filter(|(space, _)| Arc::ptr_eq(&space.of, &of.layout));
            let bounds = spaces.filter_map(|(space, _)| {
                let axis = space.axes.iter().position(|&axis| axis == at)?;
                Some(if are_added { FARTHEST } else { space.bound(axis) })
            });
            bounds.chain(of.declarer.is_none().then_some(LARGEST_FOR_A_HOST)).reduce(f64::min)
        })
    }

    /// All of it, as clients are told.
    pub fn describe(&self) -> wire::Declarations {
        wire::Declarations {
            types: self.types.values().map(|it| it.layout.declaration.clone()).collect(),
            spaces: self.all_spaces().map(|space| space.declaration.clone()).collect(),
        }
    }
}
