//! The documented figures on measured materials. Those cannot be shipped, so `./dev test` runs
//! these only when `ROUGHCAST_DATA` names a folder that holds them.

use std::path::Path;

use serde_json::Value;

use crate::support::*;

/// Runs a command whose `{}` stands for a path under the data folder.
pub fn on_data(folder: &Folder, line: &str, file: &str) -> Value {
    let path = Path::new(&std::env::var_os("ROUGHCAST_DATA").expect("ROUGHCAST_DATA is set")).join(file);
    let (before, after) = line.split_once("{}").unwrap();
    let output =
        folder.command(before).arg(path).args(after.split_whitespace()).arg("--json").output().unwrap();
    assert!(output.status.success(), "{line} on {file}: {}", String::from_utf8_lossy(&output.stderr));
    serde_json::from_slice(&output.stdout).unwrap()
}

#[test]
#[ignore = "needs ROUGHCAST_DATA"]
fn gm_reaches_its_quality_within_45000_bytes() {
    for (name, crop, least) in
        [("alu", "0,0,21,26", 32.3), ("corduroy", "0,0,36,46", 29.4), ("fabric01", "0,0,21,23", 31.5)]
    {
        let fit = on_data(
            &Folder::new(),
            &format!("fit {{}} --model gm --crop {crop}"),
            &format!("btf/{name}.zip"),
        );
        assert!(number(&fit, "psnr") >= least && number(&fit, "bytes") <= 45_000.0, "{name}: {fit}");
    }
}
