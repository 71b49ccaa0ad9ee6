//! Bad input gets one message that names its place, and exit status 2, before anything is written.

use crate::sandbox::*;

#[test]
fn mistakes_in_files_are_caught_before_any_work() {
    let cases = [
        ("model.epi", "at gamma", "at gama", "model.epi:13:28"),
        ("model.epi", "beta, gamma ", "beta, gamma, delta ", "`delta` has no value"),
        ("study.toml", "draws = 1000", "drows = 1000", "did you mean `draws`"),
        ("study.toml", "distancing = 0.5", "distanceing = 0.5", "did you mean `distancing`"),
        ("study.toml", "distancing = 0.5", "distancing = nan", "finite"),
        ("study.toml", "end = 14", "end = 10", "targets.csv, row 12: the time 11 is outside the run"),
        ("study.toml", "every = 0.25", "every = 1e-9", "limit"),
        ("study.toml", "\"priors.csv\"", "\"prior.csv\"", "there is no file"),
        ("study.toml", "beta = [0.5, 4]", "beta = [4, 0.5]", "cannot be searched"),
        ("study.toml", "peak = ", "total = \"in_bed\", peak = ", "exactly one of"),
        ("priors.csv", "beta,2,0,inf", "beta,2,3,1", "row 2 (`beta`): min (3) is above max (1)"),
        ("priors.csv", "gamma,", "beta,", "repeated"),
        ("priors.csv", "gamma,", "gamme,", "did you mean `gamma`"),
        ("priors.csv", "family", "famly", "did you mean `family`"),
        ("targets.csv", "in_bed,3,", "inbed,3,", "row 4: `inbed` is not an output"),
        ("targets.csv", "in_bed,3,26", "infections,3,26", "has one point, so it has no scale"),
    ];
    for (file, old, new, words) in cases {
        let sandbox = Sandbox::with_study();
        sandbox.edit(&format!("s/{file}"), old, new);
        let printed = sandbox.exits(2, "run s");
        has(&printed, words);
        assert_eq!(printed.matches("error").count(), 1, "{printed}");
        assert!(!sandbox.path("runs").exists(), "{words}");
    }
}

#[test]
fn mistakes_on_the_command_line_name_what_was_meant() {
    let sandbox = Sandbox::with_study();
    let cases = [
        ("run rural-tb-hiv", "did you mean `rural-tbhiv`"),
        ("simulate s --set bta=1", "`beta`"),
        ("simulate s --set gamma=-1", "the rate of I -> R is negative"),
        ("lhs s --scenario distance", "`distancing`"),
        ("lhs s --draws 1e12", "limit"),
        ("lhs s --shard 0/2", "from 1 to N"),
        ("prcc s", "run `epical lhs` first"),
        ("prcc s/targets.csv", "--outputs"),
        ("sweep s --vary beta=1:2", "FROM:TO:COUNT"),
        ("report s", "holds no results"),
        ("init s", "already there"),
    ];
    cases.iter().for_each(|(words, message)| has(&sandbox.exits(2, words), message));
    assert!(!sandbox.path("runs").exists());
}

#[test]
fn every_bundled_study_is_listed_and_can_be_copied_and_checked() {
    let sandbox = Sandbox::new();
    let listed = sandbox.run("list");
    assert_eq!(listed.lines().count(), 7);
    for name in listed.lines().map(|line| line.split_whitespace().next().unwrap()) {
        sandbox.run(&format!("init copy-{name} --from {name}"));
        has(&sandbox.run(&format!("check copy-{name}")), "no mistakes found");
    }
    has(&sandbox.run("check rural-tbhiv"), "275 in 12 compartments; 100 can be reached");
    has(&sandbox.run("check boarding-school --diagram mermaid"), "c0 -->|\"infection\"| c1");
    has(&sandbox.run("completions bash"), "calibrate");
}
