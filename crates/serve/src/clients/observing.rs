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
use clp::sync::lock;
use prost::Message;
use std::{
    sync::{Arc, Mutex, atomic::Ordering::SeqCst},
    time::{Duration, Instant},
};
use tokio::sync::Semaphore;
use tonic::Status;

/// After a copy, the tree has so many times as long to itself.
const REST: u32 = 19;

/// For how long after a frame its observer is expected to ask for the next.
const PATIENCE: Duration = Duration::from_secs(1);

struct Copies {
    /// When the tree may next be asked for one.
    next: Instant,
    /// The frames of the last tick that was copied, each with what was asked for and when it was ready.
    frames: Vec<(wire::Watch, wire::Frame, Instant)>,
}

pub(crate) struct Observers {
    places: Semaphore,
    copies: Arc<tokio::sync::Mutex<Copies>>,
    /// The frames that no call has followed yet, and when the last was made.
    followed: Mutex<(usize, Instant)>,
}

impl Default for Observers {
    fn default() -> Self {
        let now = Instant::now();
        Self {
            places: Semaphore::new(MOST_OBSERVERS),
            copies: Arc::new(Copies { next: now, frames: Vec::new() }.into()),
            followed: Mutex::new((0, now)),
        }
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
        service.wait_until(|| service.has_begun.load(SeqCst)).await;

        let asked = wire::Watch { from_tick: 0, ..watch.clone() };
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
        let is_live = || of.is_table() || area.is_none_or(|(space, _)| space < service.live_spaces.load(SeqCst));
        service.wait_until(|| is_live() && service.control.tick() >= watch.from_tick).await;
        if !is_live() {
            return Err(Status::failed_precondition("the run has ended before the space came into it"));
        }

        let arrived = Instant::now();
        let least_tick = service.control.tick().max(watch.from_tick);
        let mut copies = self.copies.clone().lock_owned().await;
        // All who ask for the same share a frame. An older one of this tick may lack the variables of a new client.
        let serves = |(of, frame, ready): &&(_, wire::Frame, Instant)| {
            *of == asked && frame.tick >= least_tick && (*ready >= arrived || frame.is_last)
        };
        let is_over = service.control.ending().is_some();
        if let Some((_, frame, _)) = copies.frames.iter().find(serves).filter(|found| found.1.is_last == is_over) {
            return Ok(self.hand_out(frame.clone()));
        }
        let due = copies.next;
        service.wait_until(|| Instant::now() >= due).await;
        let is_last = service.control.ending().transpose().map_err(|failure| service.status(&failure))?.is_some();
        let snapshot = of.access.snapshot(service.control.observer(), &of.layout, area);
        let of = of.clone();
        let largest = service.config.serve.largest_message;
        // In a task of its own, so that the tree gets its rest even if the caller gives up.
        let copying = tokio::spawn(async move {
            let snapshot = snapshot.await?;
            let rest = snapshot.cost * REST;
            let frame = tokio::task::block_in_place(|| of.access.frame(snapshot, &of.layout, &wanted, area));
            copies.next = Instant::now() + rest;
            let frame = wire::Frame { is_last, ..frame? };
            copies.frames.retain(|(of, other, _)| other.tick == frame.tick && *of != asked);
            let excess = copies.frames.len().saturating_sub(MOST_OBSERVERS);
            copies.frames.drain(..excess);
            if copies.frames.iter().map(|(_, other, _)| other).chain([&frame]).map(Message::encoded_len).sum::<usize>()
                <= largest
            {
                copies.frames.push((asked, frame.clone(), Instant::now()));
            }
            Ok(frame)
        });
        let frame = copying.await.map_err(|_| Status::unavailable("the server has stopped"))?;
        let frame = frame.map_err(|error| service.status(&error))?;
        if frame.encoded_len() > largest {
            return Err(Status::resource_exhausted(
                "the frame is over serve.largest_message: watch a smaller area, or fewer fields",
            ));
        }
        Ok(self.hand_out(frame))
    }

    fn hand_out(&self, frame: wire::Frame) -> wire::Frame {
        self.count_frames(|frames| frames + usize::from(!frame.is_last));
        frame
    }

    fn count_frames(&self, change: impl FnOnce(usize) -> usize) {
        let mut followed = lock(&self.followed);
        *followed = (change(followed.0), Instant::now());
    }
}
