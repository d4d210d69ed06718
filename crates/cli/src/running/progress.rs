//! What a run says while it goes on: how far it is, its warnings, and the edits of its config.

use crate::process::console::{grouped, log};
use engine::Follower;
use indicatif::{HumanDuration, ProgressBar, ProgressDrawTarget, ProgressFinish, ProgressStyle};
use model::{Config, Control, Tick};
use std::time::{Duration, Instant};
use watch::report::Notice;

/// Where standard error is no terminal, a line says how far the run is: after so long, and ever more rarely up to the second.
const PERIODS: [Duration; 2] = [Duration::from_secs(5), Duration::from_secs(60)];

pub(crate) struct Progress {
    pub bar: ProgressBar,
    /// Whether this process speaks for the run. Any process says who is stuck.
    speaks: bool,
    follower: Option<Follower>,
    warned: usize,
    /// When the run began and at which tick, and how long after that the next line is due.
    start: (Instant, Tick),
    next_line: Duration,
}

impl Progress {
    pub fn new(config: &Config, tick: Tick, speaks: bool, is_watched: bool) -> Self {
        let screen = if speaks { ProgressDrawTarget::stderr_with_hz(8) } else { ProgressDrawTarget::hidden() };
        let bar = ProgressBar::with_draw_target(Some(config.run.ticks), screen).with_finish(ProgressFinish::AndClear);
        let style = ProgressStyle::with_template("{wide_bar} tick {human_pos} of {human_len}, {eta} left");
        bar.set_style(style.unwrap_or(bar.style()));
        let follower = Follower::new(config, is_watched).filter(|_| speaks);
        Self { bar, speaks, follower, warned: 0, start: (Instant::now(), tick), next_line: PERIODS[0] }
    }

    pub fn update(&mut self, control: &Control) {
        let mut lines = Vec::new();
        for warning in control.warnings().into_iter().skip(self.warned) {
            self.warned += 1;
            lines.extend((self.speaks || warning.contains("run.stuck_after")).then(|| format!("warning: {warning}")));
        }
        for Notice { text, is_warning } in self.follower.iter_mut().flat_map(|follower| follower.poll(control)) {
            lines.push(if is_warning { format!("warning: {text}") } else { text });
        }
        let tick = control.tick();
        let elapsed = self.start.0.elapsed();
        self.bar.set_position(tick);
        if self.speaks && self.bar.is_hidden() && elapsed >= self.next_line {
            self.next_line = elapsed + elapsed.min(PERIODS[1]);
            lines.push(line(self.start.1, tick, self.bar.length().unwrap_or(tick), elapsed));
        }
        lines.into_iter().for_each(|line| self.bar.suspend(|| log(line)));
    }
}

fn line(first: Tick, tick: Tick, last: Tick, elapsed: Duration) -> String {
    let seconds = elapsed.as_secs_f64() * last.saturating_sub(tick) as f64 / (tick - first) as f64;
    let left = Duration::try_from_secs_f64(seconds.ceil()).map(|left| format!(", about {} left", HumanDuration(left)));
    format!("tick {} of {} after {}{}", grouped(tick), grouped(last), HumanDuration(elapsed), left.unwrap_or_default())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_has_the_time_left_unless_nothing_has_happened() {
        let minute = Duration::from_secs(60);
        assert_eq!(line(1000, 2000, 5000, minute), "tick 2,000 of 5,000 after 60 seconds, about 3 minutes left");
        assert_eq!(line(7, 7, 9, minute), "tick 7 of 9 after 60 seconds");
    }
}
