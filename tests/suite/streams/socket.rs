//! The example's server. Its client sends nothing more until it has its answers, so a server that
//! waited for a byte beyond a request would time out.

#[allow(dead_code, reason = "its `main` is not called")]
#[path = "../../../examples/http_pipeline.rs"]
mod http_pipeline;

fn answers(script: &[(&str, usize)]) -> String {
    let mut out = Vec::new();
    http_pipeline::converse(script, &mut out).unwrap();
    String::from_utf8(out).unwrap()
}

#[test]
fn each_request_is_answered_as_it_completes() {
    let wanted = "\
200 GET /one is bytes 0..30
200 GET /two is bytes 30..60
200 PUT /three is bytes 60..116
200 PUT /four is bytes 116..187
400 19:11: expected 'HTTP/1.0' or an HTTP/1 version, found 'H'
";
    assert_eq!(answers(&http_pipeline::SCRIPT), wanted);
}

#[test]
fn a_request_past_the_memory_limit_is_refused() {
    let request =
        format!("PUT / HTTP/1.1\r\nContent-Length: 2000000\r\n\r\n{}", "x".repeat(2_000_000));
    assert_eq!(answers(&[(&request, 1)]), "413 the request is too large\n");
}
