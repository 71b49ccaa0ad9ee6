//! Things that happen in an instant, against closed forms and SciPy.

use crate::sandbox::*;

#[test]
fn rounds_of_vaccination_come_at_times_that_differ_by_draw() {
    let model = "compartment S, V
        parameter first
        initial S = 1000
        flow V -> S at 0.1
        event round at first every 4 until 9: move S -> V share 0.5
        output protected = V";
    let sandbox = Sandbox::with_model(model, "start = 0\nend = 10").with_priors("first,1,0,8,uniform");
    sandbox.run("lhs s.toml --draws 40 --out o");
    let (draws, outcomes) = (sandbox.table("o/lhs/draws"), sandbox.table("o/lhs/outcomes"));
    assert_eq!(outcomes.height(), 40);
    for (&first, &found) in draws.values("first").iter().zip(outcomes.values("protected")) {
        let rounds = [first, first + 4.0, first + 8.0].into_iter().filter(|&time| time <= 9.0);
        let (last, protected) = rounds.fold((0.0, 0.0), |(before, protected), time: f64| {
            (time, 500.0 + 0.5 * protected * (-0.1 * (time - before)).exp())
        });
        right(found, protected * (-0.1 * (10.0 - last)).exp());
    }
}

#[test]
fn an_imported_case_starts_an_epidemic() {
    let model = "compartment S, I
        initial S = 999
        flow S -> I at 0.5 * I / 1000
        event arrival at 50: move in -> I number 1
        output ever = I";
    let logistic = 1000.0 / (1.0 + 999.0 * (-5.0_f64).exp());
    right(Sandbox::with_model(model, "start = 0\nend = 60").simulated("ever")[0], logistic);
}

#[test]
fn birthdays_move_every_age_at_once() {
    let model = "dimension age = 0..5
        compartment P[age]
        initial P[0] = 100
        initial P[1] = 7
        event birthdays every 1: move P -> P[age + 1] share 1 where age < 5
        output three = P[3]
        output four = P[4]";
    let sandbox = Sandbox::with_model(model, "start = 0\nend = 3.5");
    assert_eq!([sandbox.simulated("three")[0], sandbox.simulated("four")[0]], [100.0, 7.0]);
}

#[test]
fn a_lockdown_starts_at_one_level_and_lifts_at_another() {
    let model = "compartment S, I, R
        variable locked
        initial S = 99990
        initial I = 10
        flow S -> I at (if locked == 1 then 0.1 else 0.5) * I / 1e5
        flow I -> R at 0.2
        event lock when I > 2000: set locked = 1
        event lift when I < 500: set locked = 0
        output r = R";
    right(Sandbox::with_model(model, "start = 0\nend = 400").simulated("r")[0], 71_122.6);
}

#[test]
fn floor_and_mod_of_time_have_their_corners_located() {
    let model = "variable weekends, stairs
        derivative weekends = if mod(t, 7) >= 5 then 1 else 0
        derivative stairs = floor(t / 10)
        output days_off = weekends
        output climbed = stairs";
    let sandbox = Sandbox::with_model(model, "start = 0\nend = 700");
    near(sandbox.simulated("days_off")[0], 200.0, 1e-6);
    near(sandbox.simulated("climbed")[0], 10.0 * (69.0 * 70.0 / 2.0), 1e-5);
}

#[test]
fn an_event_that_turns_the_state_back_happens_again() {
    // A ball dropped from 5 under a gravity of 10 lands at 1, 2 and 2.5, at half the speed each time.
    let model = "variable height, speed, bounces
        initial height = 5
        derivative height = speed
        derivative speed = -10
        event landing when height < 0:
            set speed = -0.5 * speed
            set bounces = bounces + 1
        output count = bounces
        output above = height";
    let sandbox = Sandbox::with_model(model, "start = 0\nend = 2.625");
    assert_eq!(sandbox.simulated("count")[0], 3.0);
    right(sandbox.simulated("above")[0], 1.25 * 0.125 - 5.0 * 0.125 * 0.125);
}

#[test]
fn a_timed_event_sees_its_own_time_and_gets_a_warning_if_it_falls_while_frozen() {
    let model = "compartment V
        event e every 1: move in -> V number (if t > 2 and t <= 4 then t else 0)
        output moved = V";
    assert_eq!(Sandbox::with_model(model, "start = 0\nend = 9").simulated("moved")[0], 7.0);

    let frozen = "compartment V\nfrozen until 5\nevent seed at 2: move in -> V number 1\noutput moved = V";
    has(&Sandbox::with_model(frozen, "start = 0\nend = 9").run("simulate s.toml --out o"), "never happens");
}
