use crate::support::*;

const HOST: &str = "shop.example";
const HSTS: &str = "add_header Strict-Transport-Security max-age=1;";

/// The export for URLs that each changed at steps of so many seconds.
fn export(targets: &[(&str, i64)]) -> String {
    let sandbox = Sandbox::new();
    let rows = |(target, step): &(&str, i64)| {
        history(&format!("\"http://{HOST}{}\"", target.replace('"', "\"\"")), 7, every(*step, 7))
    };
    sandbox.import(&targets.iter().map(rows).collect::<String>());
    sandbox.run("export nginx --out maxage.conf");
    sandbox.read("maxage.conf")
}

fn in_front_of(app: &Site, export: &str) -> Option<Nginx> {
    Nginx::start(&format!("{export}\n{HSTS}"), &format!("location / {{ proxy_pass {}; }}", app.url("")))
}

#[test]
fn the_header_is_replaced_only_where_that_is_safe() {
    let own = || Reply::ok("page").with("Cache-Control: no-cache");
    let app = Site::fixed(own());
    let Some(nginx) = in_front_of(&app, &export(&[("/page", 900)])) else { return };

    let reply = nginx.get(HOST, "/page");
    assert_eq!(
        (reply.all("cache-control"), reply.get("strict-transport-security")),
        (vec!["max-age=18"], Some("max-age=1"))
    );
    for (host, line, fields) in [
        (HOST, "GET /other", ""),
        (HOST, "GET /PAGE", ""),
        (HOST, "GET /page?x", ""),
        ("other.example", "GET /page", ""),
        (HOST, "POST /page", "Content-Length: 0\r\n"),
        (HOST, "GET /page", "Cookie: a=1\r\n"),
        (HOST, "GET /page", "Authorization: Basic eDp4\r\n"),
    ] {
        assert_eq!(
            request(nginx.port, host, line, fields).all("cache-control"),
            ["no-cache"],
            "{line} {fields}"
        );
    }
    for (reply, kept) in [
        (own().with("Set-Cookie: a=1"), vec!["no-cache"]),
        (own().with("Cache-Control: private"), vec!["no-cache", "private"]),
        (Reply::ok("").with("Cache-Control: No-Store"), vec!["No-Store"]),
        (Reply::status(404), vec![]),
        (Reply::status(302).with("Location: /"), vec![]),
    ] {
        app.serve(reply);
        assert_eq!(nginx.get(HOST, "/page").all("cache-control"), kept);
    }
}

#[test]
fn odd_urls_stay_text_and_match() {
    let long = format!("/{}", "long/".repeat(150));
    let odd =
        ["/a%20b", "/$host", "/q?${x};}\\", "/it's;(a)*+,", "/%C3%A9?a=b&c=[1]|^`", "/q?100%", "/q?", &long];
    let targets = [odd.map(|target| (target, 900)).as_slice(), &[("/Case", 900), ("/case", 1800)]].concat();
    let Some(nginx) = in_front_of(&Site::fixed(Reply::ok("")), &export(&targets)) else { return };
    for (target, step) in targets {
        let expected = if step == 900 { "max-age=18" } else { "max-age=35" };
        assert_eq!(nginx.get(HOST, target).all("cache-control"), [expected], "{target}");
    }
    assert_eq!(nginx.get(HOST, "/CASE").get("cache-control"), None);
}

#[test]
fn ten_thousand_rules_load() {
    let targets: Vec<String> =
        (0..10_000).map(|n| format!("/catalogue/2026/some-product-name-{n}")).collect();
    let export = export(&targets.iter().map(|target| (target.as_str(), 7 * DAY)).collect::<Vec<_>>());
    let Some(nginx) = in_front_of(&Site::fixed(Reply::ok("")), &export) else { return };
    assert_eq!(nginx.get(HOST, &targets[9876]).all("cache-control"), ["max-age=3600"]);
}

#[test]
fn a_fingerprinted_file_gets_a_year_and_may_get_immutable() {
    let app = Site::fixed(Reply::ok("").with("Content-Type: text/css"));
    let sandbox = Sandbox::watching(&[app.url("/app.3f2a9c1b.css")], "");
    sandbox.run("poll");
    let export = sandbox.run("export nginx") + "add_header Cache-Control $maxage_extra;";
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
