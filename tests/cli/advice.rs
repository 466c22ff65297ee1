//! `recommend` and `report`.

use crate::support::*;

const URL: &str = "https://shop.example/prices";

#[test]
fn the_json_has_its_fixed_fields() {
    let sandbox = Sandbox::new();
    sandbox.import(&history(URL, 7, every(900, 7)));
    let advice = sandbox.advice();
    assert_eq!((&advice["url"], &advice["max_age"]), (&URL.into(), &18.into()));
    assert_eq!((&advice["cache_control"], &advice["pattern"]), (&"max-age=18".into(), &"single-peak".into()));
    assert!(advice["reason"].as_str().unwrap().contains("every 15 minutes"));
    assert!(advice["notes"][0].as_str().unwrap().contains("headers have not been seen"));

    let part = |name| advice["components"][0][name].as_f64().unwrap();
    assert!((part("weight") * (part("shift") + part("shape") * part("scale")) - 900.0).abs() < 5.0);
    let period = &advice["periods"][1];
    assert_eq!(
        (&period["start"], &period["end"]),
        (&"2026-01-06T00:00:00Z".into(), &"2026-01-07T00:00:00Z".into())
    );
    assert!(period["correlation"].as_f64().unwrap() > 0.99 && period["relearned"] == false);
}

#[test]
fn flags_overrule_the_configuration() {
    let sandbox = Sandbox::watching(&[URL], "stale = '5.1%'");
    sandbox.import(&history(URL, 7, every(900, 7)));
    let lifetime = |flags| sandbox.json(&format!("recommend{flags}"))["urls"][0]["max_age"].as_u64().unwrap();
    assert_eq!(["", " --stale 1%", " --risk 5.1%", " --max-ttl 1m"].map(lifetime), [90, 18, 45, 60]);
    assert!(sandbox.exits(2, "recommend --stale 1").contains("like 1%"));
}

#[test]
fn at_uses_nothing_that_came_later() {
    let (short, long) = (Sandbox::new(), Sandbox::new());
    short.import(&history(URL, 7, every(3600, 7)));
    long.import(&history(URL, 14, every(3600, 7).chain(every(300, 7).map(|second| second + 7 * DAY))));
    let then = "recommend --at 2026-01-12T00:00:00Z";
    assert_eq!(long.json(then), short.json(then));
    assert!(long.advice()["notes"][0].as_str().unwrap().contains("relearned from 12 Jan 2026"));
}

#[test]
fn the_report_stands_alone_and_a_sites_text_stays_text() {
    let site =
        Site::fixed(Reply::ok("A").with("Cache-Control: max-age=900, x=\"<script>alert(1)</script>\""));
    let sandbox = Sandbox::watching(&[site.url("/?a=1&b='2'")], "name = '<img src=x>'");
    sandbox.import(&history(&site.url("/?a=1&b='2'"), 7, every(900, 7)));
    sandbox.run("poll");
    let report = sandbox.json("report --out out");
    assert_eq!(report["urls"][0]["action"], "shorten");
    assert!((report["urls"][0]["present"]["stale"].as_f64().unwrap() - 0.5).abs() < 0.01);
    assert!((report["sites"][0]["ecd"]["cacheable"]["mean"].as_f64().unwrap() - 900.0).abs() < 9.0);

    let page = sandbox.read("out/index.html");
    assert_eq!(page.matches("<svg").count(), 2);
    assert!(
        page.contains("alert(1)")
            && ["<script", "<img", "<link", "url("].iter().all(|tag| !page.contains(tag))
    );
    assert!(sandbox.read("out/report.txt").contains("Change first"));
}
