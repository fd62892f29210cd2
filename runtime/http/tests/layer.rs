//! The tower layer.

use camvm_compiler::{PolicySet, SessionCompiler};
use camvm_http::{AuthorizeLayer, Client, Denial, Gateway, Refusal};
use camvm_runtime::{Bundle, Engine, Reason};
use http::{Request, Response};
use tower::{Layer, ServiceExt, service_fn};

fn bundle(manifest: &str) -> Bundle {
    Bundle::from_bytes(&PolicySet::from_json(manifest, &Default::default()).unwrap().compile().unwrap())
        .unwrap()
}

#[tokio::test]
async fn only_what_is_allowed_reaches_the_inner_service() {
    let engine = Engine::new(bundle(r#"{"accounts": {"uin": 1, "app_id": 125}}"#));
    let backend =
        service_fn(|_: Request<()>| async { Ok::<_, std::convert::Infallible>(Response::new("reached")) });
    let service = AuthorizeLayer::new(engine.clone(), Gateway::default()).layer(backend);
    let denial = async |target: &str, source: Option<&str>, client: Option<Client>| {
        let mut request =
            Request::put(format!("http://b-125.cos.ap-beijing.myqcloud.com{target}")).body(()).unwrap();
        request.headers_mut().extend(
            source
                .map(|source| (http::HeaderName::from_static("x-cos-copy-source"), source.parse().unwrap())),
        );
        client.map(|client| request.extensions_mut().insert(client));
        let response = service.clone().oneshot(request).await.unwrap();
        let denial = response.extensions().get::<Denial>().copied();
        assert_eq!(
            (response.status().as_u16(), *response.body()),
            if denial.is_some() { (403, "") } else { (200, "reached") }
        );
        denial
    };
    let root = Client::new([10, 0, 0, 1].into()).with_principal("qcs::cam::uin/1:root");
    let implicit = Some(Denial::Denied(Reason::ImplicitDeny));

    assert_eq!(denial("/a", None, Some(root.clone())).await, None);
    assert_eq!(denial("/a", None, None).await, Some(Denial::NoClient));
    assert_eq!(
        denial("/x/../a", None, Some(root.clone())).await,
        Some(Denial::Unmapped(Refusal::AmbiguousPath))
    );
    assert_eq!(denial("/a", Some("c-126.cos.ap-beijing.myqcloud.com/a"), Some(root.clone())).await, implicit);

    let reads = SessionCompiler::default()
        .compile(
            r#"{"version": "2.0", "statement": {"effect": "allow", "action": "cos:Get*", "resource": "*"}}"#,
        )
        .unwrap();
    assert_eq!(
        denial("/a", None, Some(root.clone().with_session_policy(reads.as_bytes().into()))).await,
        implicit
    );
    assert_eq!(
        denial("/a", None, Some(root.clone().with_session_policy([].into()))).await,
        Some(Denial::Denied(Reason::InvalidRequest))
    );

    engine.swap(bundle(r#"{"accounts": []}"#));
    assert_eq!(denial("/a", None, Some(root)).await, implicit);
}

#[tokio::test]
async fn a_cos_client_can_be_given_coss_error() {
    let layer =
        AuthorizeLayer::new(Engine::new(bundle(r#"{"accounts": []}"#)), Gateway::default()).with_cos_errors();
    let backend = service_fn(|_: Request<()>| async {
        Ok::<_, std::convert::Infallible>(Response::new(String::new()))
    });
    let request = Request::get("http://b-125.cos.ap-beijing.myqcloud.com/a&b?q-signature=hush");
    let request = request.extension(Client::new([10, 0, 0, 1].into())).body(()).unwrap();
    let response = layer.layer(backend).oneshot(request).await.unwrap();
    let id = response.headers()["x-cos-request-id"].to_str().unwrap();
    let end = format!(
        "<Code>AccessDenied</Code><Message>Access Denied.</Message><Resource>/a%26b</Resource><RequestId>{id}</RequestId></Error>\n"
    );
    assert!(response.status() == 403 && id.len() == 32 && response.body().ends_with(&end), "{response:?}");
}
