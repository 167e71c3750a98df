//! `batch`.

use xcorr_conformance::checks::seeded;
use xcorr_conformance::scenes::noise;

use crate::workspace::{BATCH, Workspace, column, corner, rows};

#[test]
fn rows_come_in_order_whatever_the_workers_and_grouping() {
    let work = Workspace::new(5, 40, 60);
    let (csv, description) = work.run(&format!("{BATCH} --workers 3 --plot plot.png"), 0);
    assert!(description.contains("3 workers"), "{description}");
    for (index, row) in rows(&csv).iter().enumerate() {
        let number = |name: &str| row[name].parse::<usize>().unwrap();
        assert_eq!((number("pair"), (number("top"), number("left"))), (index, corner(index)));
    }
    assert_eq!(rows(&csv).len(), 40);
    assert_eq!(
        work.run(&format!("{BATCH} --workers 1 --no-group --no-progress --memory-limit 1M"), 0),
        (csv, String::new())
    );
    work.check_plot("plot.png");
}

#[test]
fn a_broken_file_fails_only_its_own_pairs() {
    let work = Workspace::new(5, 10, 60);
    let whole = std::fs::read(work.path("images/image001.tif")).unwrap();
    work.write("images/image001.tif", &whole[..whole.len() / 2]);
    work.write("images/image002.tif", "GIF89a");
    let mut spoiled = work.pixels("templates/3.npy");
    spoiled[(4, 7)] = f64::NAN;
    work.save("templates/3.npy", &spoiled);
    work.write("pairs.csv", "0,0\n1,1\n2,2\n3,3\ngone.tif,4\n3,8\n");

    let found = rows(&work.run(BATCH, 1).0);
    assert_eq!(column(&found, "status"), ["ok", "error", "error", "error", "error", "ok"]);
    let causes = [
        ("image001.tif", "truncated"),
        ("image002.tif", "unsupported"),
        ("3.npy", "row 4, column 7"),
        ("gone.tif", ""),
    ];
    for (row, (file, cause)) in found[1..].iter().zip(causes) {
        assert!(row["message"].contains(file) && row["message"].contains(cause) && row["peak"].is_empty(), "{row:?}");
    }
}

#[test]
fn an_unknown_id_stops_the_job_before_it_starts() {
    let work = Workspace::new(2, 2, 60);
    work.write("pairs.csv", "0,0\n1,1\n1,77\n");
    work.refuses(&format!("{BATCH} -o found.csv"), "line 3");
    assert!(!work.path("found.csv").exists());
}

#[test]
fn names_stay_text_in_a_spreadsheet_and_survive_a_merge() {
    let work = Workspace::new(1, 1, 60);
    let names = ["=1+1.tif", "+a.tif", "-b.tif", "@c,\"d\".tif"];
    names.iter().for_each(|name| work.save(&format!("images/{name}"), &work.scenes[0]));
    work.write("pairs.csv", names.map(|name| format!("\"{}\",0\n", name.replace('"', "\"\""))).concat());
    work.run(&format!("{BATCH} -o found.csv"), 0);
    assert_eq!(column(&rows(&work.read("found.csv")), "image"), names.map(|name| format!("'{name}")));
    assert_eq!(work.run("merge found.csv", 0).0, work.read("found.csv"));
    let json: serde_json::Value = serde_json::from_str(&work.run("merge found.csv --format json", 0).0).unwrap();
    assert_eq!(json[3]["image"], names[3]);
}

#[test]
fn a_closed_pipe_is_no_error() {
    let work = Workspace::new(1, 1, 60);
    work.write("pairs.csv", "0,0\n".repeat(20_000));
    let output = work.shell(&format!("set -o pipefail; xcorr {BATCH} --no-progress | head -n 2"));
    assert!(output.status.success() && output.stderr.is_empty(), "{output:?}");
}

#[test]
fn a_pair_that_finds_no_memory_fails_alone() {
    let work = Workspace::new(1, 2, 60);
    // Turned by 45 degrees, this strip takes 20 GB.
    work.save("templates/0.npy", &noise(&mut seeded(61), (2, 100_000)));
    let flags = "--angles 45 --min-overlap 0.1 --workers 2 --backend cpu";
    let output = work.shell(&format!("ulimit -v 4000000; xcorr {BATCH} {flags}"));
    let found = rows(&String::from_utf8_lossy(&output.stdout));
    assert_eq!((output.status.code(), column(&found, "status")), (Some(1), vec!["error", "ok"]));
    assert!(found[0]["message"].contains("0.npy: there is not enough memory"), "{found:?}");
}
