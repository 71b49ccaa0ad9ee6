//! Tables as people save them, and run folders under accidents.

use std::fs;

use epical_store::targets::{Clock, Selection};
use epical_store::*;
use proptest::prelude::*;

/// Each point as its time, value and bounds.
fn points(bytes: &[u8], selection: &Selection, options: &ReadOptions) -> Result<Vec<[f64; 4]>> {
    let sheet = Sheet::read("t.csv", bytes, options, &selection.expected())?;
    let (rows, _) =
        targets::read(&sheet, selection, Clock::new("year", None).unwrap(), &|_| Some(Percent::Points))?;
    Ok(rows
        .iter()
        .map(|row| [row.time, row.value, row.lower.unwrap_or(0.0), row.upper.unwrap_or(0.0)])
        .collect())
}

fn plain(text: &str) -> Result<Vec<[f64; 4]>> {
    points(text.as_bytes(), &Selection::default(), &ReadOptions::default())
}

const CLEAN: &str = "output,time,value,lower,upper\ncases,2000,1234.5,1000,1500\ncases,2001,12,,\n";
const WANTED: [[f64; 4]; 2] = [[2000.0, 1234.5, 1000.0, 1500.0], [2001.0, 12.0, 0.0, 0.0]];

#[test]
fn a_table_as_people_save_it_reads_as_the_clean_one() {
    let texts = [
        CLEAN,
        "\u{feff}Output , TIME,Value,Lower,Upper\r\n\r\n cases ,2000, 1234.5 ,1000,1500\r\n,,,,\r\ncases,2001,12,NA,..\r\ncases,2002,NA,,\r\n",
        "Cases, by year\nsep=;\noutput;time;value;lower;upper\ncases;2000;1.234,5;1.000;1 500\ncases;2001;12%;;\nSource: a survey\n",
        "\"\",\"output\",\"time\",\"value\",\"lower\",\"upper\"\n\"1\",\"cases\",2000,\"1,234.5\",\"1,000\",1.5e3\n\"2\",\"cases\",2001,12,NA,NA\n",
        "output\ttime\tvalue\trange\ncases\t2000-01-01\t1234.5\t1000–1500\ncases\t1 Jan 2001\t12\t\n",
        "year,cases\n2000,1234.5 (1000–1500)\n2001,12\n",
        "year,cases,cases_lo,cases_hi,remarks\n2000,1234.5,1000,1500,checked\n2001,12,,\n",
        "Projection\nindicator,X2000,2001 [YR2001],2002\ncases,1234.5,12,..\ncases_lo,1000,,\ncases_hi,1500,,\n",
    ];
    texts.iter().for_each(|text| assert_eq!(plain(text).unwrap(), WANTED, "{text}"));
    let utf16: Vec<u8> = format!("\u{feff}{CLEAN}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [
        &utf16[..],
        &utf16[2..],
        b"output,time,value,range\ncas\xe9s,2000,1234.5,1000\x961500\ncas\xe9s,2001,12,\n",
    ] {
        assert_eq!(points(bytes, &Selection::default(), &ReadOptions::default()).unwrap(), WANTED);
    }
}

#[test]
fn what_is_ambiguous_names_its_cell_and_the_setting_that_settles_it() {
    let cases = [
        (
            "2000,\"1,234\"",
            "column `cases`",
            "decimal",
            ReadOptions { decimal: Some(Decimal::Comma), ..Default::default() },
            [2000.0, 1.234],
        ),
        (
            "2000,<0.1",
            "column `cases`",
            "censored",
            ReadOptions { censored: Some(Censored::Half), ..Default::default() },
            [2000.0, 0.05],
        ),
        (
            "03/04/2020,1",
            "column `time`",
            "dates",
            ReadOptions { dates: Some(DateOrder::Mdy), ..Default::default() },
            [2020.0 + 63.0 / 366.0, 1.0],
        ),
    ];
    for (row, column, setting, options, wanted) in cases {
        let text = format!("time,cases\n\n{row}\n");
        let message = plain(&text).unwrap_err().to_string();
        assert!(
            message.contains(&format!("t.csv, row 3, {column}")) && message.contains(&format!("`{setting}`")),
            "{message}"
        );
        assert_eq!(points(text.as_bytes(), &Selection::default(), &options).unwrap()[0][..2], wanted);
    }
}

#[test]
fn a_who_export_is_cut_to_one_country_and_scaled() {
    let text = b"country,iso2,iso3,year,e_inc_100k,e_inc_100k_lo,e_inc_100k_hi\nNamibia,NA,NAM,2000,10,5,20\nIndia,IN,IND,2000,3,2,4\n";
    let select = |country: &str, column: &str| {
        let (series, scale) =
            ([("tb".to_owned(), column.to_owned())].into(), [("tb".to_owned(), 2.0)].into());
        points(
            text,
            &Selection { country: Some(country.into()), series, scale, offset: 0.5, ..Default::default() },
            &ReadOptions::default(),
        )
    };
    ["namibia", "NA", "NAM"]
        .iter()
        .for_each(|country| assert_eq!(select(country, "e_inc_100k").unwrap(), [[2000.5, 20.0, 10.0, 40.0]]));
    assert!(select("Nambia", "e_inc_100k").unwrap_err().to_string().contains("did you mean `Namibia`"));
    assert!(select("IND", "e_prev_100k").unwrap_err().to_string().contains("`e_inc_100k`"));
}

#[test]
fn rows_that_would_be_misread_are_refused() {
    let cases = [
        ("time,cases\n2000,1,5\n", "more cells"),
        ("time,cases\n2000,1\n2000,2\n", "already given"),
        ("time,cases\n2000,\"1\n2001,2\n", "not closed"),
        ("output,time,value,lowr\nx,1,2,1\n", "did you mean `lower`"),
        ("time,x,x_lo\n1,2,3\n", "lower bound"),
        ("", "empty"),
    ];
    cases
        .iter()
        .for_each(|(text, words)| assert!(plain(text).unwrap_err().to_string().contains(words), "{words}"));
}

#[test]
fn parquet_keeps_every_type_and_csv_keeps_text_from_being_a_formula() {
    let mut table = Table::default().texts(["name"]).numbers(["x"]).integers(["n"]).flags(["ok"]);
    push_row!(table, "=1+1", -0.1, 7usize, true);
    push_row!(table, "é", None, 0usize, false);
    let back = Table::from_parquet("t", table.to_parquet("t").unwrap()).unwrap();
    assert_eq!(back.to_csv().unwrap(), "name,x,n,ok\n'=1+1,-0.1,7,true\né,,0,false\n".as_bytes());
}

fn commit(folder: &RunFolder, files: &[(&str, &str)]) -> Result<Manifest> {
    let mut stage = Stage::begin(folder, "s")?;
    files.iter().try_for_each(|(name, text)| stage.write(name, text.as_bytes()))?;
    Ok(stage.commit(Manifest { stage: "s".into(), ..Default::default() })?.0)
}

#[test]
fn a_stage_replaces_only_what_it_wrote_and_has_one_writer() {
    let dir = tempfile::tempdir().unwrap();
    let (folder, read) =
        (RunFolder::new(dir.path()), |name: &str| fs::read_to_string(dir.path().join("s").join(name)).ok());
    commit(&folder, &[("a.csv", "old"), ("gone", "old")]).unwrap();
    fs::write(dir.path().join("s/a.csv"), "edited").unwrap();
    fs::write(dir.path().join("s/notes"), "mine").unwrap();
    assert!(
        commit(&folder, &[("a.csv", "new"), ("notes", "new")])
            .unwrap_err()
            .to_string()
            .contains("not written by epical")
    );
    commit(&folder, &[("a.csv", "new")]).unwrap();
    assert_eq!(
        ["a.csv", "a.edited-1.csv", "notes", "gone"].map(read),
        [Some("new"), Some("edited"), Some("mine"), None].map(|text| text.map(String::from))
    );
    let _held = Stage::begin(&folder, "s").unwrap();
    assert!(commit(&folder, &[]).unwrap_err().to_string().contains("another epical"));
}

#[test]
fn renames_that_were_cut_short_are_finished_by_the_next_reader() {
    let dir = tempfile::tempdir().unwrap();
    let folder = RunFolder::new(dir.path());
    commit(&folder, &[("z", "first"), ("a", "second")]).unwrap();
    fs::rename(dir.path().join("s/manifest.json"), dir.path().join(".epical/s/ready")).unwrap();
    fs::rename(dir.path().join("s/a"), dir.path().join(".epical/s/1.part")).unwrap();
    assert!(folder.is_intact(&folder.manifest("s").unwrap().unwrap()).unwrap());
    assert_eq!(fs::read_to_string(dir.path().join("s/a")).unwrap(), "second");
}

#[test]
fn a_torn_journal_keeps_its_whole_records() {
    let dir = tempfile::tempdir().unwrap();
    let (stage, keys) = (
        Stage::begin(&RunFolder::new(dir.path()), "s").unwrap(),
        [b"a", b"b", b"c"].map(|question| Journal::key(question)),
    );
    keys[..2].iter().for_each(|key| stage.journal("f").unwrap().put(key, b"answer").unwrap());
    fs::File::options()
        .write(true)
        .open(dir.path().join(".epical/s/f.journal"))
        .unwrap()
        .set_len(55)
        .unwrap();
    stage.journal("f").unwrap().put(&keys[2], b"later").unwrap();
    assert_eq!(
        keys.map(|key| stage.journal("f").unwrap().get(&key).unwrap()),
        [Some(b"answer".to_vec()), None, Some(b"later".to_vec())]
    );
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 500, rng_seed: prop::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn any_number_survives_any_dialect(value in prop::num::f64::NORMAL, dialect in 0..4usize) {
        let (delimiter, mark) = [(",", "."), ("\t", "."), (";", ","), ("\t", ",")][dialect];
        let text = format!("time,x\n1,0.5\n2,{value:?}\n").replace(',', delimiter).replace('.', mark);
        prop_assert_eq!(plain(&text).unwrap()[1][1], value);
    }

    #[test]
    fn any_text_gives_finite_points_or_an_error_that_names_the_file(body in "[-0-9,;.\"\n%<e/: (–é]{0,40}") {
        match plain(&format!("time,x\n{body}")) {
            Ok(points) => prop_assert!(points.concat().iter().all(|number| number.is_finite())),
            Err(error) => prop_assert!(error.to_string().contains("t.csv")),
        }
    }
}
