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
