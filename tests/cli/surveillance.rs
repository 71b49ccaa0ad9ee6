//! Targets and contact matrices in the layouts that agencies publish. The figures are made up, and
//! the times are counted on a calendar.

use crate::sandbox::*;

const MODEL: &str = "variable x\nparameter rate = 2\nderivative x = rate\noutput cases = x";
const DAYS_FROM_DECEMBER: &str = "unit = 'day'\norigin = 2020-12-01\nstart = 0\nend = 100";

/// A study of `table`, with these keys under `[time]` and under `[[targets]]`.
fn study(table: &str, time: &str, keys: &str) -> Sandbox {
    let sandbox = Sandbox::with_model(MODEL, &format!("{time}\n[[targets]]\nfile = 't.csv'\n{keys}"));
    sandbox.write("t.csv", table);
    sandbox
}

fn checked(table: &str, time: &str, keys: &str) -> String {
    study(table, time, keys).run("check s.toml")
}

fn refused(table: &str, time: &str, keys: &str) -> String {
    study(table, time, keys).exits(2, "check s.toml")
}

#[test]
fn weeks_run_on_across_new_year_however_they_are_written() {
    // ISO week 52 of 2020 ends as 28 December begins, and week 1 of 2021 as 11 January does.
    for table in [
        "year_week,cases\n2020-W52,180\n2020-W53,260\n2021-W01,330",
        "week,cases\n202052,180\n202053,260\n202101,330",
        "REGION,YEAR,WEEK,CASES\nNational,2020,52,180\nNational,2020,53,260\nNational,2021,1,330",
    ] {
        let printed = checked(table, DAYS_FROM_DECEMBER, "");
        for words in
            ["3 point(s)", "first: 180 at time 27 ", "last: 330 at time 41 ", "taken to be ISO weeks"]
        {
            has(&printed, words);
        }
        has(&checked(table, DAYS_FROM_DECEMBER, "weeks = 'mmwr'"), "first: 180 at time 26 ");
        has(&checked(table, DAYS_FROM_DECEMBER, "place = 'start'"), "first: 180 at time 20 (2020-12-21)");
    }
}

#[test]
fn weeks_that_cannot_be_placed_are_refused() {
    has(&refused("week,cases\n2021-W53,1", DAYS_FROM_DECEMBER, ""), "2021 has no week 53");
    has(&refused("week,cases\n51,1\n52,2\n1,3", DAYS_FROM_DECEMBER, ""), "needs a column `year`");
    has(&refused("week,cases\n2020-W52,1", "unit = 'day'\nstart = 0\nend = 99", ""), "needs `origin`");
}

#[test]
fn months_and_statas_dates_are_read() {
    let years = "unit = 'year'\nstart = 2019\nend = 2021";
    for table in ["month,cases\n2019-12,52\n2020-03,71", "year,month,cases\n2019,Dec,52\n2020,Mar,71"] {
        let printed = checked(table, years, "");
        has(&printed, "first: 52 at time 2020,");
        has(&printed, "last: 71 at time 2020.25,");
    }
    has(&checked("date,cases\n22dec2020,3\n04jan2021,8", DAYS_FROM_DECEMBER, ""), "last: 8 at time 34 ");
}

#[test]
fn a_column_of_weeks_is_converted_to_the_studys_days() {
    let printed = checked("week,cases\n1,5\n2,8\n3,13", "unit = 'day'\nstart = 0\nend = 30", "");
    for words in ["first: 5 at time 7,", "last: 13 at time 21,", "weeks are converted to days"] {
        has(&printed, words);
    }
}

#[test]
fn a_count_is_compared_with_its_own_week_even_after_a_gap() {
    let sandbox = study("week,cases\n2020-W51,14\n2020-W52,15\n2021-W02,13", DAYS_FROM_DECEMBER, "");
    sandbox.edit("m.epi", "cases = x", "cases = rate accumulated between observations");
    sandbox.write("p.csv", "name,value,min,max,fitted\nrate,1,0.1,10,yes");
    sandbox.edit("s.toml", "[time]", "priors = 'p.csv'\nseries.cases.likelihood = 'poisson'\n[time]");
    sandbox.run("calibrate s.toml --out o");
    // 42 cases in 21 days.
    right(*sandbox.table("o/calibrate/best").values("rate").last().unwrap(), 2.0);

    sandbox.edit("s.toml", "file = 't.csv'", "file = 't.csv'\nplace = 'start'");
    has(&sandbox.run("check s.toml"), "belong at the end of their periods");
}

#[test]
fn bounds_beside_each_year_are_kept() {
    let table = "Country,2016,2016_lower, 2016_upper, 2017,2017_lower, 2017_upper,2017\n\
                 Northland,12 000 ,10 500 , 13 000,11 000 ,9700 , 12 000,-18\n\
                 Southland,... ,... , ...,... ,... , ...,...";
    let printed = checked(table, "start = 2015\nend = 2020", "country = 'Northland'\noutput = 'cases'");
    has(&printed, "first: 12000 (10500 to 13000) at time 2016");
    has(&printed, "last: 11000 (9700 to 12000) at time 2017");
    has(&printed, "the second column `2017` has no bounds");
}

#[test]
fn bounds_that_are_not_read_get_a_warning() {
    has(
        &checked(
            "year,cases,other_low\n2016,5,4\n2017,6,5",
            "start = 2015\nend = 2020",
            "series = { cases = 'cases' }",
        ),
        "may be bounds",
    );
}

#[test]
fn provinces_are_added_up_and_running_totals_undone() {
    let table = "Province/State,Country/Region,Lat,Long,12/11/20,12/12/20,12/13/20,12/14/20\n\
                 ,Northland,40,10,3,5,9,14\n\
                 East,Southland,-20,30,1,4,3,10\n\
                 West,Southland,-21,28,2,6,6,20";
    let keys = "country = 'Southland'\noutput = 'cases'";
    has(&refused(table, DAYS_FROM_DECEMBER, keys), "`sum = true`");

    let printed = checked(table, DAYS_FROM_DECEMBER, &format!("{keys}\nsum = true"));
    has(&printed, "first: 3 at time 10 (2020-12-11)");
    has(&printed, "last: 30 at time 13 (2020-12-14)");

    let printed = checked(table, DAYS_FROM_DECEMBER, &format!("{keys}\nsum = true\ncumulative = true"));
    for words in ["2 point(s)", "first: 7 at time 11 ", "last: 21 at time 13 ", "falls at 12"] {
        has(&printed, words);
    }
}

#[test]
fn a_total_is_not_added_to_its_parts() {
    let table = "day,region,cases\n1,East,2\n1,West,3\n1,Total,5";
    has(&refused(table, DAYS_FROM_DECEMBER, "sum = true"), "would count twice");
}

#[test]
fn contact_matrices_may_be_bare_or_labelled_with_age_bands() {
    let model = "dimension age = young, school, adult\ntable contact[age, other: age] = \"c.csv\"\nvariable x\n\
                 output met[age] = sum(contact[age, other] * {young: 1, else: 10} for other)\n\
                 output corner = contact[age = young, other = adult]";
    for matrix in [
        "0.5,1.1,0.4\n0.7,0.9,0.6\n0.3,0.8,0.7",
        "\"\",\"[0,5)\",\"[5,15)\",\"15+\"\n\"[0,5)\",0.5,1.1,0.4\n\"[5,15)\",0.7,0.9,0.6\n\"15+\",0.3,0.8,0.7",
        ",15+,0-4,5-14\n5-14,0.6,0.7,0.9\n15+,0.7,0.3,0.8\n0-4,0.4,0.5,1.1",
    ] {
        let sandbox = Sandbox::with_model(model, "start = 0\nend = 1");
        sandbox.write("c.csv", matrix);
        has(&sandbox.run("check s.toml"), "c.csv");
        near(sandbox.simulated("corner")[0], 0.4, 1e-12);
        near(sandbox.simulated("met_school")[0], 22.0, 1e-9);
    }
    let sandbox = Sandbox::with_model(model, "start = 0\nend = 1");
    sandbox.write("c.csv", "1,2\n3,4");
    has(&sandbox.exits(2, "check s.toml"), "c.csv");
}

#[test]
fn a_second_column_of_the_calendar_is_read_or_refused() {
    let years = "unit = 'year'\nstart = 2019\nend = 2022";
    has(&checked("Year,Quarter,cases\n2020,Q4,1\n2021,Q1,3", years, ""), "last: 3 at time 2021.25,");
    has(&checked("year,day,cases\n2020,360,1\n2021,3,2", DAYS_FROM_DECEMBER, ""), "last: 2 at time 33 ");
    let nndss = "Current MMWR Year,MMWR WEEK,cases\n2021,1,5\n2021,2,7";
    has(&checked(nndss, DAYS_FROM_DECEMBER, ""), "first: 5 at time 40 ");
    has(
        &refused("month,day,cases\n1,30,6\n1,31,7\n2,1,8", DAYS_FROM_DECEMBER, ""),
        "start again within `month`",
    );
    has(&refused("week,cases\n2,4\n1,3\n52,2", DAYS_FROM_DECEMBER, ""), "needs a column `year`");
}

#[test]
fn periods_are_chosen_by_their_start_and_may_be_named_by_a_date_within_them() {
    let months = "month,cases\n2020-11,1\n2020-12,2\n2021-01,3\n2021-02,4";
    let printed = checked(months, DAYS_FROM_DECEMBER, "from = 2020-12-01\nto = 2021-01-31");
    has(&printed, "first: 2 at time 31 ");
    has(&printed, "last: 3 at time 62 ");
    has(&checked("date,cases\n2020-12-31,2", DAYS_FROM_DECEMBER, "period = 'month'"), "2 at time 31 ");
    let keys = "time = 'week_ending'\nperiod = 'week'";
    has(&checked("week_ending,cases\n2020-12-12,2", DAYS_FROM_DECEMBER, keys), "2 at time 12 ");
}

#[test]
fn bounds_may_stand_before_their_year_or_under_it() {
    for table in [
        "Country,Low,2016,High,Low,2017,High\nChad,3,5,7,4,6,8",
        ",2016,,,2017,,\nCountry,Estimate,Low,High,Estimate,Low,High\nChad,5,3,7,6,4,8",
        "Country,2016,2016,2016,2017,2017,2017\n,Low,Estimate,High,Low,Estimate,High\nChad,3,5,7,4,6,8",
        "Location,Indicator,Period,Count,CountLow,CountHigh\nChad,TB,2016,5,3,7\nChad,TB,2017,6,4,8",
    ] {
        let series =
            if table.contains("CountLow") { "series = { cases = 'Count' }" } else { "output = 'cases'" };
        let printed = checked(table, "start = 2015\nend = 2020", &format!("country = 'Chad'\n{series}"));
        has(&printed, "first: 5 (3 to 7) at time 2016");
        has(&printed, "last: 6 (4 to 8) at time 2017");
    }
}
