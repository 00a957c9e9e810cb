//! Headless Chromium, driven over its DevTools pipe.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ChildStdout, Command, Stdio};

use serde_json::{Value, json};

use crate::support::wait_until;

pub struct Browser {
    /// What pages have thrown or logged as errors, and the addresses that they have asked for.
    pub errors: Vec<Value>,
    pub requests: Vec<String>,
    process: Child,
    answers: BufReader<ChildStdout>,
    last_id: u64,
    session: Value,
    _profile: tempfile::TempDir,
}

impl Browser {
    pub fn open(url: &str) -> Self {
        let (profile, mut command) = (tempfile::tempdir().unwrap(), Command::new("sh"));
        // The pipe is descriptors 3 and 4.
        command.args(["-c", r#"exec "$@" 3<&0 4>&1 >/dev/null 2>&1"#, "sh"]);
        command.arg(std::env::var_os("CHROMIUM").unwrap_or("chromium".into()));
        command.args([
            "--headless",
            "--no-sandbox",
            "--disable-gpu",
            "--disable-background-networking",
        ]);
        command.args(["--remote-debugging-pipe", "--window-size=1400,1000"]);
        command.arg(format!("--user-data-dir={}", profile.path().display()));
        let mut process = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let answers = BufReader::new(process.stdout.take().unwrap());
        let (errors, requests, last_id, session) = Default::default();
        let mut browser =
            Self { errors, requests, process, answers, last_id, session, _profile: profile };
        let target =
            browser.call("Target.createTarget", json!({ "url": "about:blank" }))["targetId"].take();
        browser.session = browser.call("Target.attachToTarget", json!({ "targetId": target, "flatten": true }))["sessionId"].take();
        for domain in ["Runtime", "Log", "Network"] {
            browser.call(&format!("{domain}.enable"), json!({}));
        }
        browser.call("Page.navigate", json!({ "url": url }));
        browser
    }

    /// The value of a script, in which `all` lists the elements of a selector.
    pub fn evaluate(&mut self, script: &str) -> Value {
        let expression = format!("(all => {script})(it => [...document.querySelectorAll(it)])");
        self.call("Runtime.evaluate", json!({ "expression": expression, "returnByValue": true }))["result"]["value"].take()
    }

    #[track_caller]
    pub fn wait_until(&mut self, script: &str) {
        wait_until(script, || self.evaluate(script) == true);
    }

    /// With the mouse, in the middle of the element that `script` gives.
    pub fn click(&mut self, script: &str) {
        self.evaluate(&format!("{script}.scrollIntoView({{ block: 'nearest' }})"));
        let middle = "at => [at.x + at.width / 2, at.y + at.height / 2]";
        let at = self.evaluate(&format!("({middle})({script}.getBoundingClientRect())"));
        for kind in ["mousePressed", "mouseReleased"] {
            let event =
                json!({ "type": kind, "x": at[0], "y": at[1], "button": "left", "clickCount": 1 });
            self.call("Input.dispatchMouseEvent", event);
        }
    }

    pub fn fill(&mut self, selector: &str, value: &str) {
        self.evaluate(&format!("Object.assign(all({selector:?})[0], {{ value: {value:?} }}).dispatchEvent(new Event('change'))"));
    }

    fn call(&mut self, method: &str, params: Value) -> Value {
        self.last_id += 1;
        let mut message = json!({ "id": self.last_id, "method": method, "params": params });
        if !self.session.is_null() {
            message["sessionId"] = self.session.clone();
        }
        write!(self.process.stdin.as_ref().unwrap(), "{message}\0").unwrap();
        loop {
            let mut bytes = Vec::new();
            self.answers.read_until(0, &mut bytes).unwrap();
            let mut answer: Value =
                serde_json::from_slice(bytes.strip_suffix(&[0]).expect("Chromium has ended"))
                    .unwrap();
            match answer["method"].as_str() {
                None if answer["id"] == self.last_id => {
                    assert!(answer["error"].is_null(), "{message}: {answer}");
                    return answer["result"].take();
                }
                Some("Runtime.exceptionThrown" | "Log.entryAdded") => self.errors.push(answer),
                Some("Network.requestWillBeSent") => {
                    self.requests.push(answer["params"]["request"]["url"].as_str().unwrap().into())
                }
                _ => {}
            }
        }
    }
}

impl Drop for Browser {
    /// It ends, with its own processes, when its pipe does.
    fn drop(&mut self) {
        let _ = self.process.wait();
    }
}
