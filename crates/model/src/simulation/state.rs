//! Reading the state and the totals between runs.

use super::{PAGE, Simulation};
use clp::{
    conductor::Conductor,
    vocabulary::{Page, Payload},
};
use lp::{
    Data, Error, Figure, Lp, LpId, Result, Total, Var,
    figures::totals::{column_of, total_handle},
};
use std::any::TypeId;

impl Simulation {
    /// The model's totals, by name.
    pub fn totals(&self) -> Result<Vec<(String, Total)>> {
        let names = self.call(|engine| Ok(engine.conductor.schema().totals.names.clone()))?;
        Ok(names.into_iter().zip((0..).map(total_handle)).collect())
    }

    /// The latest value of each of them, by name.
    pub fn last_totals(&self) -> Result<Vec<(String, f64)>> {
        Ok(self.exact_last_totals()?.into_iter().map(|(name, figure)| (name, figure.real())).collect())
    }

    /// The same with every digit of whole numbers beyond 2⁵³.
    pub fn exact_last_totals(&self) -> Result<Vec<(String, Figure)>> {
        self.call(|engine| {
            let names = engine.conductor.schema().totals.names.iter().cloned();
            Ok(names.zip(engine.conductor.series().latest().iter().copied()).collect())
        })
    }

    /// The values of `total` before the first step and after each so far, also those before a checkpoint.
    pub fn series(&self, total: Total) -> Result<Vec<f64>> {
        Ok(self.exact_series(total)?.into_iter().map(Figure::real).collect())
    }

    /// The same with every digit of whole numbers beyond 2⁵³.
    pub fn exact_series(&self, total: Total) -> Result<Vec<Figure>> {
        self.call(move |engine| {
            let values = engine.conductor.series().rows().map(|row| row.get(column_of(total)).copied());
            values.collect::<Option<_>>().ok_or_else(|| Error::input("the total belongs to another model"))
        })
    }

    /// A hash of the state of every variable and LP, by id.
    pub fn digest(&self) -> Result<u64> {
        self.call(|engine| engine.conductor.digest())
    }

    /// A copy of these tables of a `world`.
    #[doc(hidden)]
    pub fn tables(&self, world: &std::sync::Arc<agents::World>, kinds: Vec<u32>) -> Result<agents::Snapshot> {
        agents::Snapshot::of(world, self.rows_on(kinds, Page::ALL)?)
    }

    #[doc(hidden)]
    pub fn edit_tables(&self, edit: impl std::any::Any + Send + Sync) -> Result<()> {
        self.call(move |engine| {
            engine.note_change();
            engine.conductor.edit_tables(std::sync::Arc::new(edit))
        })
    }

    /// Each CLP's copy of the rows of these tables that are on a `page`.
    pub(crate) fn rows_on(&self, kinds: Vec<u32>, page: Page) -> Result<Vec<Payload>> {
        self.call(move |engine| engine.conductor.tables(&kinds, page))
    }

    /// Shows `visit` the same for one page after another of a table whose rows have about so many `bytes`.
    pub(crate) fn each_page_of_rows(
        &self,
        kind: u32,
        bytes: usize,
        mut visit: impl FnMut(Vec<Payload>) -> Result<()>,
    ) -> Result<()> {
        let mut next = Some(0);
        while let Some(first) = next {
            let page = self.call(move |engine| engine.conductor.page_from(None, first, PAGE.div_ceil(bytes)))?;
            visit(self.rows_on(vec![kind], page)?)?;
            next = page.last.checked_add(1);
        }
        Ok(())
    }

    /// The value of one variable, if it exists.
    pub fn get<V: Data>(&self, variable: Var<V>) -> Result<Option<V>> {
        let page = Page { first: variable.key(), last: variable.key() };
        Ok(self.call(move |engine| engine.conductor.variables(page))?.pop().map(|(_, value)| value))
    }

    /// All variables of the type `V`, in order of id.
    pub fn variables<V: Data>(&self) -> Result<Vec<(Var<V>, V)>> {
        let mut all = Vec::new();
        self.each_variable(|id, value| {
            all.push((id, value));
            Ok(())
        })?;
        Ok(all)
    }

    /// Shows `visit` each variable of the type `V` in order of id, without holding all of them at once.
    pub fn each_variable<V: Data>(&self, mut visit: impl FnMut(Var<V>, V) -> Result<()>) -> Result<()> {
        self.each(Some(TypeId::of::<V>()), Conductor::variables::<V>, |key, value| visit(Var::new(key), value))
    }

    /// All LPs of the type `L`, in order of id.
    pub fn lps<L: Lp>(&self) -> Result<Vec<(LpId, L)>> {
        let mut all = Vec::new();
        self.each_lp(|id, state| {
            all.push((id, state));
            Ok(())
        })?;
        Ok(all)
    }

    /// Shows `visit` each LP of the type `L` in order of id, without holding all of them at once.
    pub fn each_lp<L: Lp>(&self, mut visit: impl FnMut(LpId, L) -> Result<()>) -> Result<()> {
        self.each(None, Conductor::lps::<L>, |key, state| visit(LpId::new(key), state))
    }

    /// Shows `visit` each LP in order of id, with the CLP that it is attached to.
    pub fn each_placement(&self, mut visit: impl FnMut(LpId, u32) -> Result<()>) -> Result<()> {
        self.each(None, Conductor::placement, |key, clp| visit(LpId::new(key), clp))
    }

    fn each<T: Send + 'static>(
        &self,
        variables: Option<TypeId>,
        read: impl Fn(&mut Conductor, Page) -> Result<Vec<(u64, T)>> + Copy + Send + 'static,
        mut visit: impl FnMut(u64, T) -> Result<()>,
    ) -> Result<()> {
        let mut next = Some(0);
        while let Some(first) = next {
            let (last, items) = self.call(move |engine| {
                let page = engine.conductor.page_from(variables, first, PAGE.div_ceil(size_of::<(u64, T)>()))?;
                Ok((page.last, read(&mut engine.conductor, page)?))
            })?;
            next = last.checked_add(1);
            items.into_iter().try_for_each(|(key, item)| visit(key, item))?;
        }
        Ok(())
    }
}
