use crate::support::*;

fn in_front_of(app: &Site, export: &str) -> Option<Nginx> {
    Nginx::start(export, &format!("location / {{ proxy_pass {}; }}", app.url("")))
}

#[test]
fn a_fingerprinted_file_gets_a_year_and_may_get_immutable() {
    let app = Site::fixed(Reply::ok("").with("Content-Type: text/css"));
    let sandbox = Sandbox::watching(&[app.url("/app.3f2a9c1b.css")], "");
    sandbox.run("poll");
    sandbox.run("export nginx --out rules");
    let export = sandbox.read("rules") + "add_header Cache-Control $maxage_extra;";
    let Some(nginx) = in_front_of(&app, &export) else { return };
    assert_eq!(
        nginx.get("127.0.0.1", "/app.3f2a9c1b.css").all("cache-control"),
        ["max-age=31536000", "immutable"]
    );
    assert_eq!(nginx.get("127.0.0.1", "/app.css").get("cache-control"), None);
}

#[test]
fn a_rule_that_would_do_harm_is_left_out_and_named() {
    let (open, private) =
        (Site::fixed(Reply::ok("")), Site::fixed(Reply::ok("").with("Cache-Control: private")));
    let whole = Site::fixed(Reply::ok("").with("Cache-Control: no-transform"));
    let urls = [open.url("/twin"), private.url("/twin"), whole.url("/whole")];
    let sandbox = Sandbox::watching(&urls, "");
    sandbox.import(&urls.map(|url| history(&url, 7, [])).concat());
    sandbox.run("poll");
    let hints = sandbox.run("export nginx --out maxage.conf");
    assert!(
        hints.contains("Wrote 0 rules")
            && hints.contains("another scheme or port")
            && hints.contains("no-transform")
    );
}

#[test]
fn a_missing_database_does_not_empty_a_file_in_use() {
    let sandbox = Sandbox::new();
    sandbox.write("maxage.conf", "in use");
    sandbox.exits(2, "--db typo.db export nginx --out maxage.conf");
    assert_eq!((sandbox.read("maxage.conf").as_str(), sandbox.path("typo.db").exists()), ("in use", false));
}
