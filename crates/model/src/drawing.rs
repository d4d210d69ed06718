//! Telling the report and the live page how to draw a model.

use crate::building::Model;
use agents::kit::Rows;
use lp::{
    Data, Lp, Pen,
    drawing::Drawing,
    schema::{Schema, number_of},
};

impl Model {
    /// Has the variables of the type `V` drawn as the picture `name`. `draw` is given each with its key.
    ///
    /// Few models need this. Variables in a space, and all that the kit has, are drawn without it. A drawing cannot change a result.
    ///
    /// ```
    /// # let mut model = clptree::Model::new(&clptree::Config::default());
    /// #[derive(Clone, serde::Serialize, serde::Deserialize)]
    /// struct Shop {
    ///     street: u32,
    ///     number: u32,
    ///     stock: f64,
    /// }
    ///
    /// model.draw("shops", |key, shop: &Shop, pen| pen.point(key, [shop.number, shop.street].map(f64::from), shop));
    /// ```
    pub fn draw<V: Data>(&mut self, name: &str, draw: impl Fn(u64, &V, &mut Pen) + Send + Sync + 'static) {
        self.add_drawing(name, false, draw);
    }

    /// The same for the LPs of the type `L`. Drawings of one name make one picture.
    pub fn draw_lps<L: Lp>(&mut self, name: &str, draw: impl Fn(u64, &L, &mut Pen) + Send + Sync + 'static) {
        self.add_drawing(name, true, draw);
    }

    /// Gives the picture that was added last another `name`. Those of the kit are at first named after their types.
    pub fn name_picture(&mut self, name: &str) {
        self.drawings.last_mut().into_iter().for_each(|(own, _)| *own = name.into());
    }

    /// Has the kit's `rows` drawn as a picture of their own, and returns them.
    pub(crate) fn draw_rows<R: Rows>(&mut self, name: String, rows: R) -> R {
        self.drawings.push((self.picture_name(name), Box::new(move |name, _| Some(rows.drawing(name)))));
        rows
    }

    /// `name`, with a number if a picture has it already.
    fn picture_name(&self, name: String) -> String {
        let numbered = (2..).map(|number| format!("{name} {number}"));
        let mut names = [name.clone()].into_iter().chain(numbered);
        names.find(|name| self.drawings.iter().all(|(taken, _)| taken != name)).unwrap_or_default()
    }

    /// The order in which a model names its types is in its checkpoints, so a drawing names none, and waits for the end.
    fn add_drawing<T: Data>(
        &mut self,
        name: &str,
        is_of_lps: bool,
        draw: impl Fn(u64, &T, &mut Pen) + Send + Sync + 'static,
    ) {
        let drawing = move |name: &str, schema: &Schema| {
            let kind = number_of::<T>(if is_of_lps { &schema.lps } else { &schema.variables })?;
            Some(Drawing::new(name, (is_of_lps, kind), draw))
        };
        self.drawings.push((name.into(), Box::new(drawing)));
    }
}
