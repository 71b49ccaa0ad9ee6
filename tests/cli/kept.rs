//! Results are the same however they were made, and are never lost or mixed.

use crate::sandbox::*;

#[test]
fn results_are_identical_for_any_threads_or_shards() {
    let sandbox = Sandbox::with_study();
    let stages = [
        "calibrate s --method smc --draws 400",
        "calibrate s --draws 3000",
        "lhs s --draws 2100",
        "sobol s --draws 99",
        "morris s",
        "sweep s --vary distancing=0:1:5 --draws 9",
    ];
    for words in stages {
        let stage = words.split(' ').next().unwrap();
        sandbox.run(&format!("{words} --threads 1 --out whole"));
        (1..=3)
            .for_each(|part| drop(sandbox.run(&format!("{words} --threads 3 --out parts --shard {part}/3"))));
        sandbox.run("merge parts");
        sandbox.same_results(&format!("whole/{stage}"), &format!("parts/{stage}"));
    }
}

#[test]
fn merge_names_missing_and_mismatched_shards() {
    let sandbox = Sandbox::with_study();
    ["1/4", "2/4", "4/4 --seed 2"]
        .iter()
        .for_each(|shard| drop(sandbox.run(&format!("calibrate s --draws 500 --out o --shard {shard}"))));
    let printed = sandbox.exits(2, "merge o");
    ["missing shards: 3/4", "shard 4/4 does not match", "seed"].iter().for_each(|words| has(&printed, words));
}

#[test]
fn finished_stages_are_reused_and_stale_ones_are_never_mixed() {
    let sandbox = Sandbox::with_study();
    sandbox.run("run s --out o --draws 2000");
    sandbox.write("o/lhs/notes.txt", "mine");
    assert_eq!(sandbox.run("run s --out o --draws 2000").matches("reused").count(), 4);
    sandbox.edit("s/study.toml", "distancing = 0.5", "distancing = 0.4");
    has(&sandbox.exits(2, "prcc s --out o"), "changed since `lhs` ran (scenarios)");
    has(&sandbox.run("run s --out o --draws 2000"), "calibrate: the inputs are unchanged");
    sandbox.edit("s/targets.csv", "298", "300");
    has(&sandbox.exits(2, "lhs s --out o"), "changed since `calibrate` ran (targets)");
    sandbox.run("calibrate s --out o");
    has(&sandbox.run("report o"), "`lhs` is left out");
    assert_eq!(sandbox.read("o/lhs/notes.txt"), "mine");
}

#[test]
fn a_new_method_in_the_study_reaches_lhs_but_a_flag_still_wins() {
    let sandbox = Sandbox::with_study();
    sandbox.edit("s/study.toml", "draws = 20_000", "method = 'search'");
    sandbox.run("calibrate s --out o --draws 400");
    assert!(!sandbox.run("lhs s --out o --draws 20").contains("comes first"));
    sandbox.edit("s/study.toml", "method = 'search'", "method = 'smc'");
    let printed = sandbox.run("lhs s --out o --draws 20");
    has(&printed, "have changed since it ran (method)");
    has(&printed, "400 draws in 4 repeats");
    assert!(!printed.contains("unchanged"));
}

#[test]
fn simulate_is_run_again_when_the_times_of_the_observations_change() {
    let sandbox = Sandbox::new();
    sandbox.write("m.epi", "variable x\noutput y = 1 accumulated between observations");
    sandbox.write("s.toml", "model = 'm.epi'\n[time]\nstart = 0\nend = 12\n[[targets]]\nfile = 't.csv'\n");
    for (earlier, wanted) in [(6, 6.0), (8, 4.0)] {
        sandbox.write("t.csv", &format!("time,y\n{earlier},1\n12,2\n"));
        sandbox.run("simulate s.toml --out o");
        near(sandbox.table("o/simulate/outcomes").values("y")[0], wanted, 1e-9);
    }
}

#[test]
fn a_folder_of_format_one_opens_and_repeats_and_a_newer_one_is_refused() {
    fn copy(from: &std::path::Path, to: &std::path::Path) {
        std::fs::create_dir_all(to).unwrap();
        for entry in std::fs::read_dir(from).unwrap().flatten() {
            let to = to.join(entry.file_name());
            if entry.path().is_dir() {
                copy(&entry.path(), &to)
            } else {
                std::fs::copy(entry.path(), to).unwrap();
            }
        }
    }
    let sandbox = Sandbox::new();
    copy(&repository("tests/fixtures/format-1"), &sandbox.path(""));
    assert!(!sandbox.run("report .").contains("left out"));
    sandbox.run("export . --to csv");
    assert_eq!(sandbox.read("csv/lhs/draws.csv").lines().count(), 21);
    let (page, old) = (sandbox.read("report.html"), sandbox.table("lhs/summary"));
    has(&sandbox.run("lhs lhs/inputs/school.toml --out . --draws 20"), "using the calibrated priors");
    let commands = page
        .split("<pre>")
        .nth(1)
        .unwrap()
        .split("</pre>")
        .next()
        .unwrap()
        .replace("&#x2f;", "/")
        .replace("&#x27;", "'");
    assert_eq!(commands.lines().count(), 8);
    // Its search ignored the likelihood that its study names. This is the manual's way back to those numbers.
    for stage in ["simulate", "calibrate", "lhs", "prcc", "sweep", "sobol", "morris"] {
        for file in std::fs::read_dir(sandbox.path(&format!("{stage}/inputs"))).unwrap().flatten() {
            let text = std::fs::read_to_string(file.path()).unwrap();
            let is_noise = |line: &&str| line.starts_with("likelihood") || line.contains("dispersion");
            let kept: String =
                text.lines().filter(|line| !is_noise(line)).map(|line| format!("{line}\n")).collect();
            std::fs::write(file.path(), kept).unwrap();
        }
    }
    commands.lines().for_each(|line| drop(sandbox.run(line.strip_prefix("epical ").unwrap())));
    let new = sandbox.table("repeat/lhs/summary");
    assert_eq!(old.height(), new.height());
    for (old, new) in old.rows().zip(new.rows()) {
        // Format 1 took a peak from daily readings, which fall a little short of the true one.
        let slack = if old.text("outcome") == "peak_in_bed" { 3e-2 } else { 1e-2 };
        near(new.number("median"), old.number("median"), slack * old.number("median").abs());
    }
    sandbox.edit("lhs/manifest.json", "\"format_version\": 1", "\"format_version\": 999");
    has(&sandbox.exits(2, "report ."), "use a newer epical");
}

#[test]
fn a_seed_gives_the_latin_hypercube_that_it_gave_in_format_one() {
    let (sandbox, old) = (Sandbox::new(), repository("tests/fixtures/format-1/lhs"));
    std::fs::copy(old.join("draws.parquet"), sandbox.path("old.parquet")).unwrap();
    sandbox.run(&format!("sample '{}' --draws 20 --out new.parquet", old.join("priors.csv").display()));
    let (old, new) = (sandbox.table("old"), sandbox.table("new"));
    for name in ["beta", "gamma"] {
        assert_eq!(old.values(name).len(), 20);
        old.values(name).iter().zip(new.values(name)).for_each(|(&old, &new)| near(new, old, 1e-13));
    }
}

#[cfg(unix)]
mod accidents {
    use std::process::{Command, Stdio};
    use std::time::Duration;

    use rustix::process::{Pid, Signal, kill_process};

    use crate::sandbox::*;

    const JOB: &str = "calibrate rural-tbhiv --draws 20000 --out";

    fn journal_bytes(sandbox: &Sandbox) -> u64 {
        let entries =
            std::fs::read_dir(sandbox.path("broken/.epical/calibrate")).into_iter().flatten().flatten();
        entries.map(|entry| entry.metadata().map_or(0, |file| file.len())).sum()
    }

    #[test]
    fn kills_and_a_full_disk_lose_nothing_and_change_no_number() {
        let sandbox = Sandbox::new();
        sandbox.run(&format!("{JOB} whole"));
        sandbox.run("calibrate rural-tbhiv --draws 100 --no-refine --out broken");
        for signal in [Signal::KILL, Signal::INT, Signal::KILL] {
            let before = journal_bytes(&sandbox);
            let mut child = sandbox.command(&format!("{JOB} broken")).stderr(Stdio::null()).spawn().unwrap();
            while journal_bytes(&sandbox) < before + 10_000 {
                assert!(child.try_wait().unwrap().is_none(), "it ended before it could be killed");
                std::thread::sleep(Duration::from_millis(1));
            }
            kill_process(Pid::from_child(&child), Signal::STOP).unwrap();
            has(&sandbox.exits(1, &format!("{JOB} broken")), "another epical is writing");
            [signal, Signal::CONT]
                .into_iter()
                .for_each(|signal| kill_process(Pid::from_child(&child), signal).unwrap());
            assert!(!child.wait().unwrap().success());
            assert_eq!(sandbox.table("broken/calibrate/draws").height(), 100);
        }
        // A limit on file size fails writes as a full disk does: first the journal's, then the Parquet file's.
        for blocks in [300, 3_500] {
            let script = format!("trap '' XFSZ; ulimit -f {blocks}; exec \"$0\" {JOB} broken");
            let output = Command::new("sh")
                .args(["-c", &script, env!("CARGO_BIN_EXE_epical")])
                .current_dir(sandbox.path(""))
                .output()
                .unwrap();
            assert_eq!(output.status.code(), Some(1));
            has(&String::from_utf8_lossy(&output.stderr), "cannot write");
            assert_eq!(sandbox.table("broken/calibrate/draws").height(), 100);
        }
        has(&sandbox.run(&format!("{JOB} broken")), "resuming");
        sandbox.same_results("whole/calibrate", "broken/calibrate");
    }
}
