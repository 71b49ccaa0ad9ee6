//! A study whose model is an outside program.
#![cfg(unix)]

use crate::sandbox::*;

/// Gives y = 2x, but crashes for x in the first twentieth, hangs in the second, and forgets the third.
const MODEL: &str = r#"[ "$1" = 'a b; $HOME' ] || exit 9
exec awk -F, 'NR == 1 { print "draw,time,y"; next }
    $2 < 0.05 { print "out of cheese" > "/dev/stderr"; exit 3 }
    $2 < 0.10 { system("sleep 600") }
    $2 >= 0.15 { printf "%d,1,%.17g\n", $1, 2 * $2 }'"#;

fn study() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("model.sh", MODEL);
    sandbox.write("p.csv", "name,value,min,max\nx,0.5,0,1\n");
    sandbox.write(
        "s.toml",
        "priors = 'p.csv'\n[time]\nstart = 0\nend = 1\nfirst = 1\n\
        [program]\ncommand = ['sh', 'model.sh', 'a b; $HOME']\noutputs = ['y']\ntimeout = 2\nbatch = 4\n",
    );
    sandbox
}

#[test]
fn a_crash_a_hang_and_a_missing_row_fail_only_their_own_draws() {
    let sandbox = study();
    has(&sandbox.run("lhs s.toml --draws 20 --out o"), "3 of 20 draws failed");
    for (draw, outcome) in sandbox.table("o/lhs/draws").rows().zip(sandbox.table("o/lhs/outcomes").rows()) {
        let status = draw.text("status");
        match (20.0 * draw.number("x")) as usize {
            0 => has(&sandbox.read(&format!("o/{}", status.split("see ").nth(1).unwrap())), "out of cheese"),
            1 => has(status, "time limit"),
            2 => has(status, "no row"),
            _ => assert_eq!(outcome.number("y"), 2.0 * draw.number("x")),
        }
    }
}

#[test]
fn a_program_that_cannot_work_is_tried_once_and_its_stderr_shown() {
    let sandbox = study();
    has(&sandbox.exits(1, "simulate s.toml --set x=0"), "| out of cheese");
    sandbox.edit("s.toml", "'sh'", "'no-such-program'");
    has(&sandbox.exits(1, "lhs s.toml"), "cannot run `no-such-program`");
}

/// A study of `model.sh` with one draw, at `times` times.
fn with_script(script: &str, times: usize) -> Sandbox {
    let sandbox = study();
    sandbox.write("model.sh", script);
    sandbox.edit("s.toml", "end = 1\n", &format!("end = {times}\nevery = 1\n"));
    sandbox.edit("s.toml", "timeout = 2", "timeout = 60");
    sandbox
}

#[test]
fn a_crash_leaves_no_children_and_only_the_end_of_its_stderr() {
    let sandbox = with_script("(sleep 1; touch survived) &\nseq 1000000 >&2\nexit 3", 1);
    has(&sandbox.exits(1, "simulate s.toml --out o"), "| 1000000");
    std::thread::sleep(std::time::Duration::from_secs(2));
    assert!(!sandbox.path("survived").exists());
    for log in std::fs::read_dir(sandbox.path("o/logs")).unwrap() {
        assert!(log.unwrap().metadata().unwrap().len() <= 64 << 10);
    }
}

#[test]
fn times_too_many_for_a_variable_come_in_a_file() {
    let script = "echo draw,time,y; awk '{ print \"1,\" $1 \",\" 2 * $1 }' \"$EPICAL_TIMES_FILE\"";
    let sandbox = with_script(script, 30_000);
    assert_eq!(sandbox.simulated("y"), [60_000.0]);
    sandbox.write("model.sh", "set -u; echo $EPICAL_TIMES");
    has(&sandbox.exits(1, "simulate s.toml"), "must read the file EPICAL_TIMES_FILE");
}

#[test]
fn a_hangup_stops_the_job_unless_it_runs_under_nohup() {
    let sandbox = with_script("kill -HUP $PPID; sleep 1; echo draw,time,y; echo 1,1,5", 1);
    for (starter, status) in [("nohup", 0), ("env --default-signal=HUP", 130)] {
        let words = format!("exec {starter} \"$0\" simulate s.toml --force");
        let mut shell = std::process::Command::new("sh");
        shell.args(["-c", &words, env!("CARGO_BIN_EXE_epical")]).current_dir(sandbox.path(""));
        if starter == "nohup" || cfg!(target_os = "linux") {
            assert_eq!(shell.output().unwrap().status.code(), Some(status), "{starter}");
        }
    }
}

#[test]
fn forced_shards_replace_a_finished_stage() {
    let script = "awk -F, -v y=$(cat level) 'NR == 1 { print \"draw,y\"; next } { print $1 \",\" y }'";
    let sandbox = with_script(script, 1);
    sandbox.write("level", "1");
    sandbox.run("lhs s.toml --draws 8 --out o");
    sandbox.write("level", "2");
    for part in 1..=2 {
        sandbox.run(&format!("lhs s.toml --draws 8 --out o --force --shard {part}/2"));
    }
    sandbox.write("level", "3");
    sandbox.run("merge o");
    assert_eq!(sandbox.table("o/lhs/outcomes").values("y"), [2.0; 8]);
}
