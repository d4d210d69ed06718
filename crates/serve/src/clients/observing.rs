//! Observers. Each asks for its next frame when it is ready for one, so nothing piles up for a slow one.

use super::service::ServiceState;
use crate::{
    data::{
        areas::Areas,
        columns::{RowCount, Wanted},
    },
    protocol::{
        limits::MOST_OBSERVERS,
        wire::{self, watch},
    },
};
use clp::{sync::lock, vocabulary::Selection};
use prost::Message;
use std::{
    sync::{Arc, Mutex, atomic::Ordering::SeqCst},
    time::{Duration, Instant},
};
use tokio::{sync::Semaphore, time::sleep};
use tonic::Status;

/// How often a call looks whether its tick has come.
const POLL: Duration = Duration::from_millis(2);

/// After a copy, the tree has so many times as long to itself.
const REST: u32 = 19;

/// For how long after a frame its observer is expected to ask for the next.
const PATIENCE: Duration = Duration::from_secs(1);

pub(crate) struct Observers {
    places: Semaphore,
    /// When the tree may next be asked for a copy.
    next_copy: Arc<tokio::sync::Mutex<Instant>>,
    /// The frames that no call has followed yet, and when the last was made.
    followed: Mutex<(usize, Instant)>,
}

impl Default for Observers {
    fn default() -> Self {
        let now = Instant::now();
        Self { places: Semaphore::new(MOST_OBSERVERS), next_copy: Arc::new(now.into()), followed: Mutex::new((0, now)) }
    }
}

impl Observers {
    /// Whether any may yet want the last frame.
    pub fn are_there(&self) -> bool {
        let (frames, made) = *lock(&self.followed);
        self.places.available_permits() < MOST_OBSERVERS || (frames > 0 && made.elapsed() < PATIENCE)
    }

    pub async fn observe(&self, service: &ServiceState, watch: wire::Watch) -> Result<wire::Frame, Status> {
        let full = |_| Status::resource_exhausted(format!("there may be {MOST_OBSERVERS} observers at once at most"));
        let _place = self.places.try_acquire().map_err(full)?;
        self.count_frames(|frames| frames.saturating_sub(usize::from(watch.from_tick > 0)));
        wait_until(service, || service.has_begun.load(SeqCst)).await;

        let catalogue = service.catalogue();
        let mut height = RowCount::default();
        let check = || match watch.of.as_ref().ok_or("a Watch needs a type or a space")? {
            watch::Of::Type(_) if watch.area.is_some() => Err("an area needs a space".into()),
            watch::Of::Type(name) => Ok((catalogue.variables(name)?, None)),
            watch::Of::Space(name) => {
                let (space, of) = catalogue.space(name)?;
                let areas = Areas::new(
                    space,
                    watch.area.or(Some(wire::Areas { everywhere: true, ..Default::default() })),
                    &mut height,
                )?
                .with_centres()?;
                let area = height.is_single().then(|| areas.of(0, [0.0; 3])).ok_or("a Watch has one area")?;
                Ok((of, Some((space.number, area))))
            }
        };
        let (of, area) = check().map_err(|flaw: String| Status::invalid_argument(flaw))?;
        let wanted = Wanted::new(&of.layout, watch.fields).map_err(Status::invalid_argument)?;
        let is_live = || area.is_none_or(|(space, _)| space < service.live_spaces.load(SeqCst));
        wait_until(service, || is_live() && service.control.tick() >= watch.from_tick).await;
        if !is_live() {
            return Err(Status::failed_precondition("the run has ended before the space came into it"));
        }

        let mut next_copy = self.next_copy.clone().lock_owned().await;
        let due = *next_copy;
        wait_until(service, || Instant::now() >= due).await;
        let is_last = service.control.ending().transpose().map_err(|failure| service.status(&failure))?.is_some();
        let selection =
            area.map_or(Selection::Class(of.layout.form.tag), |(space, area)| Selection::Inside(space, area));
        let snapshot = (of.access.observe)(service.control.observer()).snapshot_of(Some(selection));
        let of = of.clone();
        // In a task of its own, so that the tree gets its rest even if the caller gives up.
        let copying = tokio::spawn(async move {
            let snapshot = snapshot.await?;
            let rest = snapshot.cost * REST;
            let frame = tokio::task::block_in_place(|| (of.access.frame)(snapshot, &of.layout, &wanted));
            *next_copy = Instant::now() + rest;
            frame
        });
        let frame = copying.await.map_err(|_| Status::unavailable("the server has stopped"))?;
        let frame = wire::Frame { is_last, ..frame.map_err(|error| service.status(&error))? };
        if frame.encoded_len() > service.config.serve.largest_message {
            return Err(Status::resource_exhausted(
                "the frame is over serve.largest_message: watch a smaller area, or fewer fields",
            ));
        }
        self.count_frames(|frames| frames + usize::from(!is_last));
        Ok(frame)
    }

    fn count_frames(&self, change: impl FnOnce(usize) -> usize) {
        let mut followed = lock(&self.followed);
        *followed = (change(followed.0), Instant::now());
    }
}

/// Waits until something `holds`, or the run is over.
async fn wait_until(service: &ServiceState, holds: impl Fn() -> bool) {
    while !holds() && service.control.ending().is_none() {
        sleep(POLL).await;
    }
}
