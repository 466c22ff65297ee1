//! Hosted targets, data, and putting a file in place.

use serde_json::{Value, json};

use crate::support::*;

/// Files that never changed, in so many folders, and one that changes every quarter of an hour.
fn files(count: usize, folders: usize) -> Sandbox {
    let sandbox = Sandbox::new();
    let still = |n: usize| history(&format!("https://shop.example/f{}/{n}.html", n % folders), 7, []);
    sandbox.import(
        &((0..count).map(still).collect::<String>()
            + &history("https://shop.example/f0/news.html", 7, every(900, 7))),
    );
    sandbox
}

fn rules(text: &str) -> Vec<(&str, &str)> {
    let lines: Vec<&str> = text.lines().filter(|line| !line.starts_with('#')).collect();
    lines.chunks(2).map(|pair| (pair[0], pair[1].trim())).collect()
}

#[test]
fn a_limit_forces_merging_that_lengthens_nothing_and_overlaps_nowhere() {
    let sandbox = files(300, 3);
    assert!(sandbox.run("export netlify --schedule --out _headers").contains("constant lifetimes were used"));
    assert_eq!(rules(&sandbox.read("_headers")).len(), 301);
    assert!(sandbox.run("export cloudflare-pages --out _headers").contains("Merged 3 folders"));
    assert_eq!(
        rules(&sandbox.read("_headers")),
        [
            ("https://shop.example/f0/*", "Cache-Control: max-age=18"),
            ("https://shop.example/f1/*", "Cache-Control: max-age=3600"),
            ("https://shop.example/f2/*", "Cache-Control: max-age=3600"),
        ]
    );
}

#[test]
fn what_does_not_fit_is_named_and_the_owners_rules_stay_and_count() {
    let sandbox = files(150, 150);
    sandbox.write("_headers", "/*\n  X-Frame-Options: DENY\n");
    for _ in 0..2 {
        assert!(
            sandbox.run("export cloudflare-pages --out _headers").contains("41 more URLs: it did not fit")
        );
        let text = sandbox.read("_headers");
        assert_eq!((rules(&text).len(), rules(&text)[0]), (100, ("/*", "X-Frame-Options: DENY")));
    }
}

#[test]
fn vercel_keeps_its_other_settings_and_gets_public_files_only() {
    let sandbox = files(1, 1);
    sandbox.import(
        &["/search?q=1", "/cart.php", "/a:b*"]
            .map(|target| history(&format!("https://shop.example{target}"), 7, []))
            .concat(),
    );
    sandbox.write(
        "vercel.json",
        "\u{feff}{\"cleanUrls\": true, \"headers\": [{\"source\": \"/(.*)\", \"headers\": []}]}",
    );
    sandbox.run("export vercel --out vercel.json");
    assert_eq!(sandbox.run("export vercel --out vercel.json").matches("Left out").count(), 3);
    let file: Value = serde_json::from_str(&sandbox.read("vercel.json")).unwrap();
    let sources: Vec<&Value> =
        file["headers"].as_array().unwrap().iter().map(|entry| &entry["source"]).collect();
    assert_eq!(
        (&file["cleanUrls"], json!(sources)),
        (&json!(true), json!(["/(.*)", "/f0/0.html", "/f0/news.html"]))
    );

    sandbox.write("vercel.json", "{ broken");
    sandbox.exits(2, "export vercel --out vercel.json");
    assert_eq!(sandbox.read("vercel.json"), "{ broken");
}

#[test]
fn a_folder_with_a_private_page_is_not_merged() {
    let app = Site::new(|request| {
        Reply::ok("").with(if request.subject() == "/a/me" { "Cache-Control: private" } else { "X: y" })
    });
    let urls = ["/a/1", "/a/2", "/a/me"].map(|target| app.url(target));
    let sandbox = Sandbox::watching(&urls, "");
    sandbox.import(&urls.map(|url| history(&url, 7, [])).concat());
    sandbox.poll(1);
    let hints = sandbox.run("export nginx --merge --out rules");
    assert!(hints.contains("Wrote 2 rules") && !hints.contains("Merged"));

    for (status, is_merged) in [(401, false), (302, false), (404, true)] {
        app.script(move |request| Reply::status(if request.subject() == "/a/me" { status } else { 200 }));
        sandbox.poll(1);
        assert_eq!(sandbox.run("export nginx --merge --out rules").contains("Merged"), is_merged, "{status}");
    }
    let site = |name: &str, targets: &[&str]| {
        format!(
            "[[site]]\nname = '{name}'\nurls = {:?}\n",
            targets.iter().map(|target| app.url(target)).collect::<Vec<_>>()
        )
    };
    sandbox.write("sites.toml", site("public", &["/a/1", "/a/2"]) + &site("members", &["/a/me"]));
    assert!(!sandbox.run("export nginx --site public --merge --out rules").contains("Merged"));
}

#[test]
fn data_holds_no_formula() {
    let sandbox = Sandbox::new();
    sandbox.import(&history("\"https://shop.example/a;=1+1,=2\"", 7, []));
    sandbox.run("export csv --out rules.csv");
    assert_eq!(
        sandbox.read("rules.csv"),
        "url,max_age,cache_control\n\"https://shop.example/a;=1+1,=2\",3600,\"max-age=3600\"\n"
    );
    assert_eq!(
        serde_json::from_str::<Value>(&sandbox.run("export json")).unwrap()["urls"][0]["max_age"],
        3600
    );
}

#[test]
fn a_diff_shows_what_would_change_and_writes_nothing() {
    let sandbox = files(1, 1);
    sandbox.run("export nginx --out rules");
    let before = sandbox.read("rules");
    assert!(sandbox.run("export nginx --out rules --diff").contains("No change"));
    for flags in ["--out rules --diff", "--diff"] {
        let diff = sandbox.run(&format!("export nginx --stale 2% {flags}"));
        let marked = |mark: char| {
            diff.lines().filter(|line| line.starts_with(mark) && line.contains("news.html")).count()
        };
        assert_eq!((marked('-'), marked('+'), sandbox.read("rules")), (1, 1, before.clone()));
    }
}

#[test]
fn a_file_that_fails_its_test_or_its_reload_is_taken_back() {
    let sandbox = files(1, 1);
    let configure = |test: &str, reload: &str| {
        sandbox.write(
            "sites.toml",
            format!("[[export]]\ntarget = 'nginx'\nout = 'rules'\ntest = '{test}'\nreload = '{reload}'"),
        )
    };
    configure("echo not good; false", "touch reloaded");
    assert!(sandbox.exits(1, "export").contains("not good"));
    assert!(!sandbox.path("rules").exists() && !sandbox.path("reloaded").exists());

    sandbox.write("rules", "old");
    configure("true", "cp rules loaded; ! grep -q maxage rules");
    sandbox.exits(1, "export");
    assert_eq!([sandbox.read("rules"), sandbox.read("loaded")], ["old", "old"]);
    sandbox.exits(2, "verify");

    sandbox.write("site.conf", "server {}");
    sandbox.run("export csv --out site.conf");
    assert_eq!(sandbox.read(".site.conf.before-maxage"), "server {}");

    configure("grep -q maxage rules", "cp rules loaded");
    sandbox.run("export");
    assert!(sandbox.read("loaded").contains("news.html"));
}

#[test]
fn outages_that_stale_if_error_would_cover_shorten_the_lifetime() {
    let app = Site::fixed(Reply::ok(""));
    let sandbox = Sandbox::watching(&[app.url("/")], "");
    sandbox.import(&recent_history(&app.url("/"), 7, 910, 0));
    sandbox.poll(1);
    assert!(sandbox.run("export csv --stale-if-error 1h").contains("max-age=18, stale-if-error=3600"));
    sandbox
        .database()
        .execute("UPDATE poll_state SET counters = json_set(counters, '$.polls', 1000, '$.failures', 4)", [])
        .unwrap();
    assert!(sandbox.run("export csv --stale-if-error 1h").contains("max-age=10, stale-if-error=3600"));
}
