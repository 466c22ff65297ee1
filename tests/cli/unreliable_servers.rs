//! Replicas, stand-in pages, caches, and validators that cannot be trusted.

use crate::support::*;

/// Answers each request with the next of `replies`, round and round.
fn rotating(replies: Vec<Reply>) -> (Site, Sandbox) {
    let mut replies = replies.into_iter().cycle();
    let site = Site::new(move |_| replies.next().unwrap());
    let sandbox = Sandbox::watching(&[site.url("/")], "");
    (site, sandbox)
}

#[test]
fn replicas_that_disagree_are_a_finding_and_what_lasts_is_a_change() {
    let (site, sandbox) = rotating(vec![Reply::ok("Old price"), Reply::ok("New price")]);
    sandbox.poll(6);
    assert_eq!((sandbox.changes().len(), sandbox.findings()), (0, vec!["servers-disagree".into()]));
    for (body, changes) in [("New price", 1), ("Old price", 2)] {
        site.serve(Reply::ok(body));
        sandbox.poll(4);
        assert_eq!(sandbox.changes().len(), changes);
    }
}

#[test]
fn a_passing_stand_in_is_a_finding_whether_it_lasts_one_request_or_one_poll() {
    let page = || Reply::ok("<p>A long page.</p>".repeat(40));
    for stand_in in [Reply::ok(""), Reply::ok("<h1>Back soon</h1>").with("Cache-Control: no-store")] {
        for requests in [1, 2] {
            let (_site, sandbox) =
                rotating([vec![page()], vec![stand_in.clone(); requests], vec![page(); 9]].concat());
            sandbox.poll(3);
            assert_eq!(
                (sandbox.changes().len(), sandbox.findings()),
                (0, vec!["placeholder-with-200".into()])
            );
        }
    }
}

#[test]
fn a_drastic_change_that_a_second_fetch_confirms_is_logged() {
    let (_site, sandbox) =
        rotating(vec![Reply::ok("Long. ".repeat(99)), Reply::ok("Short"), Reply::ok("Short")]);
    sandbox.poll(2);
    assert_eq!(sandbox.changes(), ["content"]);
}

#[test]
fn a_fixed_etag_is_found_out_within_ten_polls_and_no_longer_trusted() {
    let site = Site::blank();
    let sandbox = Sandbox::watching(&[site.url("/")], "");
    for (body, polls, changes) in [("One", 1, 0), ("Two", 10, 1), ("Three", 1, 2)] {
        site.script(move |request| {
            request.get("if-none-match").map_or(Reply::ok(body), |_| Reply::status(304)).with("ETag: \"1\"")
        });
        sandbox.poll(polls);
        assert_eq!(sandbox.changes().len(), changes);
    }
    assert_eq!(sandbox.findings(), ["validator-lies"]);
}

#[test]
fn validators_that_earn_no_304_are_a_finding_and_no_change() {
    for (other, finding) in [("W/\"1-gzip\"", "validator-varies"), ("\"1\"", "validator-ignored")] {
        let (_site, sandbox) =
            rotating(["\"1\"", other].map(|tag| Reply::ok("A").with(&format!("ETag: {tag}"))).into());
        sandbox.poll(3);
        assert_eq!((sandbox.changes().len(), sandbox.findings()), (0, vec![finding.into()]));
    }
}

#[test]
fn an_answer_from_a_cache_is_a_finding_that_names_origin() {
    for line in ["Age: 30", "Cache-Status: edge; hit", "X-Cache: HIT from edge"] {
        let (_site, sandbox) = rotating(vec![Reply::ok("A").with(line)]);
        sandbox.poll(1);
        assert!(
            sandbox.finding("answered-by-cache")["next_step"].as_str().unwrap().contains("`origin`"),
            "{line}"
        );
    }
}

#[test]
fn a_process_that_dies_before_its_write_leaves_no_validator_behind() {
    let (site, sandbox) = rotating(vec![Reply::ok("One").with("ETag: \"1\"")]);
    sandbox.poll(1);
    // The new body has arrived, and its second fetch hangs.
    let mut replies = [Reply::ok("Two").with("ETag: \"2\""), Reply::Stall(Vec::new())].into_iter();
    site.script(move |_| replies.next().unwrap());
    let polling = sandbox.start("poll");
    wait_until("the second fetch is made", || site.requests().len() == 3);
    assert_eq!(polling.stop("KILL"), None);

    site.serve(Reply::ok("Two").with("ETag: \"2\""));
    sandbox.poll(1);
    assert_eq!((site.requests()[3].get("if-none-match"), sandbox.changes().len()), (Some("\"1\""), 1));
}
