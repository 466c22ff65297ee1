//! What one poll makes of each kind of answer.

use std::io::Read;

use crate::support::*;

/// Serves each reply for one poll, which must exit with the code beside it.
fn polls(replies: impl IntoIterator<Item = (Reply, i32)>) -> Sandbox {
    let site = Site::blank();
    let sandbox = Sandbox::watching(&[site.url("/")], "timeout = '2s'");
    for (reply, code) in replies {
        site.serve(reply);
        sandbox.exits(code, "poll");
    }
    sandbox
}

#[test]
fn a_failure_is_recorded_and_is_no_change() {
    let head = |rest: &str| format!("HTTP/1.1 200 OK\r\nContent-Length: 100\r\n\r\n{rest}").into_bytes();
    let cut = gzip(&[7; 9000], 0)[..30].to_vec();
    for failure in [
        Reply::status(504),
        Reply::status(403).with("CF-Mitigated: challenge"),
        Reply::Stall(head("a body that never ends")),
        Reply::Raw(head("fewer bytes")),
        Reply::Raw(Vec::new()),
        Reply::ok(cut).with("Content-Encoding: gzip"),
    ] {
        let sandbox = polls([(Reply::ok("A"), 0), (failure, 1), (Reply::ok("A"), 0)]);
        let status = sandbox.status();
        assert_eq!(
            (sandbox.changes().len(), &status["failures"], &status["watched"]),
            (0, &1.into(), &0.0.into())
        );
    }
}

#[test]
fn a_body_past_the_limit_fails_with_the_limit_named() {
    let bomb = Reply::ok(gzip(&vec![0; 1 << 20], 0).repeat(2000)).with("Content-Encoding: gzip");
    let huge = Reply::Stall(b"HTTP/1.1 200 OK\r\nContent-Length: 9000000000\r\n\r\n".into());
    for reply in [bomb, huge] {
        let cause = polls([(reply, 1)]).status()["failing"]["cause"].to_string();
        assert!(cause.contains("64 MiB"), "{cause}");
    }
}

#[test]
fn a_new_coding_is_no_change_and_its_bytes_are_counted_on_the_wire() {
    let body = b"The same page. ".repeat(500);
    let mut brotli = Vec::new();
    brotli::CompressorReader::new(body.as_slice(), 4096, 1, 22).read_to_end(&mut brotli).unwrap();
    let zstd = zstd::encode_all(body.as_slice(), 1).unwrap();
    let coded = [
        ("gzip", gzip(&body, 1)),
        ("gzip", gzip(&body, 2)),
        ("br", brotli),
        ("zstd", zstd),
        ("identity", body),
    ];
    let sandbox = polls(
        coded.iter().map(|(name, bytes)| (Reply::ok(bytes).with(&format!("Content-Encoding: {name}")), 0)),
    );
    assert_eq!(sandbox.changes().len(), 0);
    assert_eq!(sandbox.status()["wire_bytes"], coded.iter().map(|(_, bytes)| bytes.len()).sum::<usize>());
}

#[test]
fn a_new_policy_is_a_change_of_headers() {
    let with = |seconds| (Reply::ok("A").with(&format!("Cache-Control: max-age={seconds}")), 0);
    let sandbox = polls([with(60), with(600), with(600)]);
    assert_eq!(sandbox.changes(), ["headers"]);
    assert!(
        sandbox.run("changes --diff").contains("-cache-control: max-age=60\n+cache-control: max-age=600")
    );
}

#[test]
fn a_page_that_is_gone_is_one_change_and_loses_its_advice() {
    let old = Reply::ok("A")
        .with("Date: Mon, 05 Jan 2026 10:00:00 GMT")
        .with("Last-Modified: Sun, 05 Jan 2025 10:00:00 GMT");
    assert!(polls([(old.clone(), 0)]).advice()["max_age"].is_u64());
    let sandbox = polls([(old, 0), (Reply::status(404), 0), (Reply::status(404), 0)]);
    assert_eq!((sandbox.changes(), sandbox.advice()["max_age"].is_null()), (vec!["status".to_owned()], true));
}

#[test]
fn bytes_outside_the_charset_are_hashed_and_diffed_and_cannot_steer_a_terminal() {
    let text = |body: &[u8]| (Reply::ok(body).with("Content-Type: text/plain; charset=utf-8"), 0);
    let diff = polls([text(b"caf\xe9\n"), text(b"caf\xe8\x1b[2J\n")]).run("changes --diff");
    assert!(diff.contains("-café\n+cafè\\u{1b}[2J"), "{diff}");
}

#[test]
fn requests_say_who_asks_and_echo_validators_exactly() {
    let site = Site::fixed(
        Reply::ok("A").with("ETag: W/\"a-gzip\"").with("Last-Modified: Monday, 05-Jan-26 10:00:00 GMT"),
    );
    let sandbox = Sandbox::new();
    (0..2).for_each(|_| drop(sandbox.run(&format!("poll {}", site.url("/")))));
    let [first, second] = &site.requests()[..] else { panic!() };
    assert!(
        first.get("user-agent").unwrap().starts_with("maxage/") && first.get("if-modified-since").is_none()
    );
    assert_eq!(second.get("if-none-match"), Some("W/\"a-gzip\""));
    assert_eq!(second.get("if-modified-since"), Some("Monday, 05-Jan-26 10:00:00 GMT"));
}

#[test]
fn a_host_that_asks_for_a_pause_gets_it_even_from_the_next_process() {
    for status in [429, 503] {
        let (busy, other) =
            (Site::fixed(Reply::status(status).with("Retry-After: 600")), Site::fixed(Reply::ok("")));
        let sandbox = Sandbox::watching(&[busy.url("/a"), busy.url("/b"), other.url("/")], "connections = 1");
        sandbox.exits(1, "poll");
        assert!(sandbox.run("poll").contains("Retry-After"));
        assert_eq!((busy.requests().len(), other.requests().len()), (1, 2));
    }
}
