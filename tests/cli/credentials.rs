//! Reaching a site as its owner needs to: secrets, origins and proxies.

use crate::support::*;

const SECRETS: &str = "basic_auth = { user = 'me', password = { env = 'PASSWORD' } }
    cookie = { file = 'cookie.txt' }
    headers = { Accept-Language = 'de' }
    bypass = { X-Origin-Key = { env = 'KEY' } }";

fn poll_with_secrets(sandbox: &Sandbox) -> String {
    sandbox.write("cookie.txt", "\u{feff}sid=cookie-secret\r\n");
    let output = sandbox
        .command("poll -v")
        .envs([("PASSWORD", "pass-secret"), ("KEY", "key-secret")])
        .output()
        .unwrap();
    assert!(output.status.success(), "{output:?}");
    String::from_utf8([output.stdout, output.stderr].concat()).unwrap()
}

#[test]
fn secrets_reach_the_site_and_nothing_else_even_if_it_echoes_them() {
    let site = Site::new(|request| {
        Reply::ok(format!("{request:?} pass-secret cookie-secret")).with("ETag: key-secret")
    });
    let sandbox = Sandbox::watching(&[site.url("/")], SECRETS);
    let mut seen = poll_with_secrets(&sandbox) + &poll_with_secrets(&sandbox);
    let request = &site.requests()[0];
    let sent =
        ["authorization", "cookie", "accept-language", "x-origin-key"].map(|name| request.get(name).unwrap());
    assert_eq!(sent, ["Basic bWU6cGFzcy1zZWNyZXQ=", "sid=cookie-secret", "de", "key-secret"]);

    // None of these needs the secrets to be set.
    seen += &["changes --diff --raw", "report --format json", "status"]
        .map(|command| sandbox.run(command))
        .concat();
    seen += &String::from_utf8_lossy(&std::fs::read(sandbox.path("maxage.db")).unwrap());
    assert!(seen.contains("REDACTED") && !seen.contains("-secret") && !seen.contains("bWU6"));
    assert!(sandbox.advice()["reason"].as_str().unwrap().contains("fetched with credentials"));
    assert!(sandbox.exits(2, "poll").contains("PASSWORD is not set"));
}

#[test]
fn credentials_never_follow_a_redirect_to_another_host() {
    let elsewhere = Site::fixed(Reply::ok("A"));
    let site = Site::fixed(Reply::redirect(&elsewhere.url("/")));
    let origin = format!("origin = '127.0.0.1:{}'", site.port);
    for (url, settings) in [(site.url("/"), ""), ("http://shop.example/".into(), origin.as_str())] {
        poll_with_secrets(&Sandbox::watching(&[url], &format!("{SECRETS}\n{settings}")));
    }
    let leaks = |request: &Message| {
        ["authorization", "cookie", "x-origin-key"].iter().any(|name| request.get(name).is_some())
    };
    assert_eq!(elsewhere.requests().iter().map(leaks).collect::<Vec<_>>(), [false, false]);
}

#[test]
fn a_header_that_only_gets_past_a_cache_is_no_credential() {
    let site = Site::fixed(Reply::ok("A"));
    for (settings, is_cached) in
        [("bypass = { X-Key = 'abcdef' }", true), ("headers = { X-Key = 'abcdef' }", false)]
    {
        let sandbox = Sandbox::watching(&[site.url("/")], settings);
        sandbox.import(&history(&site.url("/"), 7, []));
        sandbox.poll(1);
        assert_eq!(sandbox.advice()["max_age"].is_u64(), is_cached);
    }
}

#[test]
fn origin_keeps_the_host_even_an_international_one_and_may_be_plain() {
    let site = Site::fixed(Reply::ok("A"));
    Sandbox::watching(&["https://bücher.example/ä"], &format!("origin = 'http://127.0.0.1:{}'", site.port))
        .poll(1);
    assert_eq!(
        (site.requests()[0].get("host"), site.targets()),
        (Some("xn--bcher-kva.example"), vec!["/%C3%A4".into()])
    );
}

#[test]
fn a_proxy_comes_from_the_configuration_or_the_environment() {
    let (proxy, site) = (Site::fixed(Reply::ok("A")), Site::fixed(Reply::ok("A")));
    Sandbox::watching(&[site.url("/a")], &format!("proxy = 'http://me:pw@127.0.0.1:{}'", proxy.port)).poll(1);
    for (target, settings) in [("/b", ""), ("/c", "proxy = 'none'")] {
        let sandbox = Sandbox::watching(&[site.url(target)], settings);
        assert!(sandbox.command("poll").env("http_proxy", proxy.url("")).output().unwrap().status.success());
    }
    assert_eq!((proxy.targets(), site.targets()), (vec![site.url("/a"), site.url("/b")], vec!["/c".into()]));
    assert_eq!(proxy.requests()[0].get("proxy-authorization"), Some("Basic bWU6cHc="));
}
