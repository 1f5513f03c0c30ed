//! Hands jobs to `browser.mjs`.

use std::io::Write;
use std::process::{Command, Stdio};

use serde_json::{Value, json};

/// The result of each job, in a Chromium with these further flags. No page may log an error.
pub fn run(flags: &[&str], jobs: &[Value]) -> Vec<Value> {
    let mut node = Command::new("node")
        .arg(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/platforms/browser.mjs"))
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    node.stdin
        .take()
        .unwrap()
        .write_all(json!({ "flags": flags, "jobs": jobs }).to_string().as_bytes())
        .unwrap();
    let results: Vec<Value> = serde_json::from_slice(&node.wait_with_output().unwrap().stdout).unwrap();
    for (job, result) in jobs.iter().zip(&results) {
        assert_eq!(result["errors"], json!([]), "{job}");
    }
    results
}
