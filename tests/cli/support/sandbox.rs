//! A scratch folder to run maxage in.

use std::fs;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};

use serde_json::Value;
use tempfile::TempDir;

pub struct Sandbox(TempDir);

impl Sandbox {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    /// With one site, and any further lines for it.
    pub fn watching(urls: &[impl AsRef<str>], settings: &str) -> Self {
        let sandbox = Self::new();
        let urls: Vec<String> = urls.iter().map(|url| format!("{:?}", url.as_ref())).collect();
        sandbox
            .write("sites.toml", format!("[[site]]\nurls = [{}]\nrate = 0\n{settings}\n", urls.join(", ")));
        sandbox
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// `arguments` are split at spaces.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_maxage"));
        command.args(arguments.split(' ')).current_dir(self.0.path()).env_clear().env("TZ", "UTC");
        command
    }

    /// Checks the exit code, and returns stdout followed by stderr.
    #[track_caller]
    pub fn exits(&self, code: i32, arguments: &str) -> String {
        let output = self.command(arguments).output().unwrap();
        let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        assert_eq!(output.status.code(), Some(code), "maxage {arguments}\n{text}");
        text
    }

    #[track_caller]
    pub fn run(&self, arguments: &str) -> String {
        self.exits(0, arguments)
    }

    #[track_caller]
    pub fn json(&self, arguments: &str) -> Value {
        let output = self.command(&format!("{arguments} --format json")).output().unwrap();
        assert!(output.status.success(), "maxage {arguments}\n{}", String::from_utf8_lossy(&output.stderr));
        serde_json::from_slice(&output.stdout).unwrap()
    }

    pub fn import(&self, rows: &str) {
        self.write("history.csv", format!("url,time,event\n{rows}"));
        self.run("import history.csv");
    }

    /// The kind of each logged change, oldest first.
    pub fn changes(&self) -> Vec<String> {
        let log = self.json("changes");
        log["changes"]
            .as_array()
            .unwrap()
            .iter()
            .map(|change| change["kind"].as_str().unwrap().into())
            .collect()
    }

    /// What `status` says of the first URL.
    pub fn status(&self) -> Value {
        self.json("status")["urls"][0].take()
    }

    /// What `recommend` says of the first URL.
    pub fn advice(&self) -> Value {
        self.json("recommend")["urls"][0].take()
    }

    /// The first URL's findings, but for the fields that a scripted site does not bother to send.
    pub fn findings(&self) -> Vec<String> {
        let bare = ["date-missing", "lifetime-missing", "validator-missing"];
        ids(&self.advice()).into_iter().filter(|id| !bare.contains(&id.as_str())).collect()
    }

    /// One of the first URL's findings.
    #[track_caller]
    pub fn finding(&self, id: &str) -> Value {
        self.advice()["findings"].as_array().unwrap().iter().find(|f| f["id"] == id).expect(id).clone()
    }

    pub fn poll(&self, times: usize) {
        (0..times).for_each(|_| drop(self.run("poll")));
    }

    /// Adds lines to the end of the configuration.
    pub fn configure(&self, lines: &str) {
        self.write("sites.toml", self.read("sites.toml") + lines + "\n");
    }

    /// Its log goes to the file `log`. A service listens only where a test says so.
    pub fn start(&self, arguments: &str) -> Running {
        let is_unplaced = arguments.starts_with("run") && !arguments.contains("--listen");
        let mut command =
            self.command(&format!("{arguments}{}", if is_unplaced { " --listen off" } else { "" }));
        Running(
            command
                .stdout(Stdio::null())
                .stderr(fs::File::create(self.path("log")).unwrap())
                .spawn()
                .unwrap(),
        )
    }

    #[track_caller]
    pub fn wait_for_log(&self, words: &str) {
        super::wait_until(words, || self.read("log").contains(words));
    }

    pub fn database(&self) -> rusqlite::Connection {
        rusqlite::Connection::open(self.path("maxage.db")).unwrap()
    }

    pub fn number(&self, sql: &str) -> i64 {
        self.database().query_row(sql, [], |row| row.get(0)).unwrap()
    }
}

/// Those of a URL's findings.
pub fn ids(url: &Value) -> Vec<String> {
    url["findings"].as_array().unwrap().iter().map(|f| f["id"].as_str().unwrap().into()).collect()
}

pub struct Running(pub Child);

impl Running {
    pub fn signal(&self, name: &str) {
        Command::new("sh").args(["-c", &format!("kill -{name} {}", self.0.id())]).status().unwrap();
    }

    /// Sends a signal by name, and returns the exit code.
    pub fn stop(mut self, signal: &str) -> Option<i32> {
        self.signal(signal);
        self.0.wait().unwrap().code()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}
