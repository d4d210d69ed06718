//! When a run is saved, and in which folder.

use crate::{
    checkpoint::{Cause, Folder, NOTE},
    state::Engine,
};
use clp::Identity;
use lp::Result;
use std::path::Path;

impl Engine {
    /// Saves the run in `checkpoint.dir`, if there is one.
    pub fn checkpoint(&mut self) -> Result<()> {
        // Dropping the simulation cuts the events of attached LPs short.
        if self.control.is_dropped() { Ok(()) } else { self.save_in_own_folder(Cause::Config) }
    }

    /// The same for a simulation that is about to be dropped while it rests, unless that would add nothing or it has failed.
    pub fn checkpoint_before_closing(&mut self) -> Result<()> {
        // One MPI rank may be leaving by itself, and the others would not take part.
        if self.conductor.ranks().count() > 1 || self.control.ending().is_some() {
            return Ok(());
        }
        self.take_changes()?;
        let is_outdated = self.own_folder.as_ref().is_some_and(|own| own.is_outdated);
        if is_outdated || self.conductor.tick() > self.first_tick { self.checkpoint() } else { Ok(()) }
    }

    /// Has the next checkpoint written even if its tick has one, since the host has changed what it would hold.
    pub fn note_change(&mut self) {
        self.own_folder.iter_mut().chain(&mut self.other_folders).for_each(|folder| folder.is_outdated = true);
    }

    /// What a checkpoint's manifest has besides the model's identity.
    fn further_lines(&mut self) -> Result<Vec<String>> {
        self.take_changes()?;
        let kept = self.kept_parameters().map(|line| format!("{}{line}", Identity::KEPT));
        Ok(kept.into_iter().chain(self.notes()?.into_iter().map(|note| format!("{NOTE}{note}"))).collect())
    }

    fn save_in_own_folder(&mut self, cause: Cause) -> Result<()> {
        if self.own_folder.is_none() {
            return Ok(());
        }
        let notes = self.further_lines()?;
        let Some(folder) = &mut self.own_folder else { return Ok(()) };
        // A disk may take any time, and the checkpoint of a stop must not be given up on.
        self.watchdog.during(false, || self.saver.save(folder, cause, notes, &mut self.conductor))
    }

    /// Saves the run for good, in a folder that has no other run's checkpoints.
    pub fn save(&mut self, path: &Path) -> Result<()> {
        if self.own_folder.as_ref().is_some_and(|own| own.is_at(path)) {
            return self.save_in_own_folder(Cause::Request);
        }
        let notes = self.further_lines()?;
        let known = self.other_folders.extract_if(.., |folder| folder.is_at(path)).next();
        let mut folder = known.unwrap_or_else(|| Folder::new(path));
        let saved = self.watchdog.during(false, || {
            folder.claim(self.conductor.ranks())?;
            self.saver.save(&mut folder, Cause::Request, notes, &mut self.conductor)
        });
        self.other_folders.push(Folder { lock: None, ..folder });
        saved
    }
}
