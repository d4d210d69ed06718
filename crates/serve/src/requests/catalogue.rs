//! The types and spaces that have been declared, and merging more into them.

use super::access::Access;
use crate::{
    data::{
        columns::Columns,
        exposed::Exposed,
        layout::{FARTHEST, Layout, SpaceLayout, unknown},
        record::Row,
    },
    protocol::{
        limits::{MOST_SPACES, MOST_TYPES, check_count},
        wire,
    },
};
use std::{collections::BTreeMap, fmt::Display, sync::Arc};

/// No sum of so many as a run can have will take a host's float out of a space of the host's own.
const LARGEST_FOR_A_HOST: f64 = 1e100;

/// Who has declared something first: a client by its name, or else the host.
pub(crate) type Declarer = Option<String>;

#[derive(Clone)]
pub struct Type {
    pub layout: Arc<Layout>,
    pub access: Access,
    pub declarer: Declarer,
    pub is_variable: bool,
    pub is_message: bool,
    /// Whether clients may create and remove variables.
    pub is_open: bool,
}

/// The types and spaces that the host has exposed, and those that clients have declared.
#[derive(Clone, Default)]
pub struct Catalogue {
    /// The types, by name.
    pub types: BTreeMap<String, Type>,
    /// In order of number.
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
        let layout = Arc::new(Layout::exposed::<V>()?);
        let access = Access::of::<V>();
        let new = Type { layout, access, declarer: None, is_variable: false, is_message: false, is_open: V::IS_OPEN };
        let entry = self.types.entry(V::NAME.into()).or_insert(new);
        if entry.access.id == access.id { Ok(entry) } else { Err(format!("two types are exposed as {}", V::NAME)) }
    }

    /// After an error it has some of them, so merge into a copy.
    pub fn declare(&mut self, declarations: wire::Declarations, declarer: &Declarer) -> Result<(), String> {
        for declaration in declarations.types {
            let layout = Arc::new(Layout::declared(declaration)?);
            let access = Access::of::<Row>();
            let name = layout.name();
            let is_variable = true;
            let is_message = true;
            let is_open = true;
            let new =
                Type { layout: layout.clone(), access, declarer: declarer.clone(), is_variable, is_message, is_open };
            let old = self.types.entry(name.into()).or_insert(new);
            agree("type", name, [(&old.layout, &old.declarer), (&layout, declarer)])?;
            check_count("types", self.types.len(), MOST_TYPES)?;
        }
        declarations.spaces.into_iter().try_for_each(|space| self.declare_space(space, declarer).map(drop))
    }

    /// Adds a space, unless the same has been declared before.
    pub fn declare_space(&mut self, space: wire::Space, declarer: &Declarer) -> Result<Arc<SpaceLayout>, String> {
        let of = self.variables(&space.r#type)?.layout.clone();
        let new = Arc::new(SpaceLayout::new(space, of, self.next_space)?);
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

    /// The space with this name, and the type that lies in it.
    pub fn space(&self, name: &str) -> Result<(&Arc<SpaceLayout>, &Type), String> {
        let mut spaces = self.spaces.iter().map(|(space, _)| space);
        let names = spaces.clone().map(|space| &space.declaration.name);
        let space = spaces.find(|space| space.declaration.name == name).ok_or_else(|| unknown("space", name, names))?;
        Ok((space, self.variables(space.of.name())?))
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
            spaces: self.spaces.iter().map(|(space, _)| space.declaration.clone()).collect(),
        }
    }
}
