//! The `clptree` program, from outside.
#![cfg(all(unix, feature = "cli", feature = "prometheus"))]

mod checkpoints;
mod ddm;
mod experiments;
mod files;
mod graphs;
#[cfg(feature = "mpi")]
mod mpi_hosts;
#[cfg(feature = "mpi")]
mod ranks;
mod report;
mod stock;
mod tracks;
mod tuning;
mod watching;

use serde_json::Value;
use std::{
    fs,
    io::{Read, Write},
    net::{SocketAddr, TcpStream},
    path::PathBuf,
    process::{Child, Command, Stdio},
    time::{Duration, Instant},
};

const PROGRAM: &str = env!("CARGO_BIN_EXE_clptree");
const SMALL_FLOCK: &str = "run flock.toml --set model.birds=300 --set model.side=60 --set run.ticks=40";
const CHAOS: &str = "--set balance.policy=chaos --set run.threads=2";

/// A folder to run in, which has the stock configs.
struct Desk(tempfile::TempDir);

impl Desk {
    fn new() -> Self {
        let desk = Self(tempfile::tempdir().unwrap());
        for kind in ["flock", "opinion", "hotspot", "tileworld", "phold", "sensors", "life", "schelling", "sir"] {
            desk.write(&format!("{kind}.toml"), desk.ok(&format!("init {kind}")));
        }
        desk
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::write(self.path(name), contents).unwrap();
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap_or_default()
    }

    fn command(&self, line: &str) -> Command {
        let mut command = Command::new(PROGRAM);
        command.args(line.split_whitespace()).current_dir(self.0.path());
        command
    }

    /// The exit status, standard output and standard error.
    fn outcome(&self, line: &str) -> (i32, String, String) {
        outcome_of(&mut self.command(line))
    }

    fn ok(&self, line: &str) -> String {
        let (status, output, errors) = self.outcome(line);
        assert_eq!(status, 0, "{line}: {errors}");
        output
    }

    fn json(&self, line: &str) -> Value {
        serde_json::from_str(&self.ok(&format!("{line} --json"))).unwrap()
    }

    fn refuses(&self, line: &str, words: &str) {
        let (status, _, errors) = self.outcome(line);
        assert!(status == 2 && errors.contains(words), "{line}: {status}, {errors}");
    }

    /// Starts a run whose standard output and error go to the files `out` and `err`.
    fn start(&self, line: &str) -> Running {
        let file = |name| Stdio::from(fs::File::create(self.path(name)).unwrap());
        Running(self.command(line).stdout(file("out")).stderr(file("err")).spawn().unwrap())
    }

    /// Waits until the run that was started has said `words`.
    fn hears(&self, words: &str) {
        wait_for(words, || self.read("err").contains(words));
    }

    /// The last address that it has told for its live page and metrics.
    fn address(&self) -> SocketAddr {
        self.hears("/metrics\n");
        let said = self.read("err");
        let (whole_lines, _) = said.rsplit_once("/metrics\n").unwrap();
        whole_lines.rsplit("http://").next().unwrap().split('/').next().unwrap().parse().unwrap()
    }
}

/// The whole answer to an HTTP request with this first line and these headers, or nothing if there is none.
fn ask(address: SocketAddr, line: &str, headers: &str) -> String {
    let mut answer = String::new();
    let _ = TcpStream::connect(address).and_then(|mut stream| {
        stream.set_read_timeout(Some(Duration::from_secs(20)))?;
        stream.write_all(format!("{line} HTTP/1.0\r\n{headers}\r\n").as_bytes())?;
        stream.read_to_string(&mut answer)
    });
    answer
}

fn scrape(address: SocketAddr) -> String {
    ask(address, "GET /metrics", "")
}

fn value(page: &str, series: &str) -> Option<f64> {
    page.lines().find_map(|line| line.strip_prefix(series)?.strip_prefix(' ')?.parse().ok())
}

fn outcome_of(command: &mut Command) -> (i32, String, String) {
    let done = command.output().unwrap();
    (done.status.code().unwrap_or(-1), String::from_utf8(done.stdout).unwrap(), String::from_utf8(done.stderr).unwrap())
}

/// A process that is killed when this is dropped.
struct Running(Child);

impl Running {
    fn send(&self, signal: &str) {
        assert!(
            Command::new("sh").args(["-c", &format!("kill -{signal} {}", self.0.id())]).status().unwrap().success()
        );
    }

    fn signal(mut self, name: &str) -> Option<i32> {
        self.send(name);
        self.0.wait().unwrap().code()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

fn wait_for(what: &str, mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < Duration::from_secs(60), "waited in vain for {what}");
        std::thread::sleep(Duration::from_micros(200));
    }
}
