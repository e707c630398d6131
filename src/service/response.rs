//! The response's future and body, which hold the request's token. Servers drop the future, or
//! later the body, when the client disconnects, and that fires it.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use http::header::{CONTENT_TYPE, X_CONTENT_TYPE_OPTIONS};
use http::{HeaderValue, Response, StatusCode};
use http_body::{Body, Frame, SizeHint};
use pin_project_lite::pin_project;
use tokio::time::sleep_until;
use tokio_util::sync::DropGuard;

use super::Deadline;

pin_project! {
    /// The future of a [`DeadlineService`](super::DeadlineService).
    #[derive(Debug)]
    pub struct ResponseFuture<F> {
        #[pin]
        handler: Option<F>,
        trigger: Option<DropGuard>,
        refusal: Option<Response<Bytes>>,
    }
}

pin_project! {
    /// The response body of a [`DeadlineService`](super::DeadlineService).
    #[derive(Debug)]
    pub struct ResponseBody<B> {
        #[pin]
        body: Option<B>,
        trigger: Option<DropGuard>,
        refusal: Bytes,
    }
}

impl<F> ResponseFuture<F> {
    pub(super) fn handled(handler: F, Deadline { instant, token }: Deadline) -> Self {
        let (trigger, due) = (token.clone().drop_guard(), sleep_until(instant));
        // A task of its own, since a server does not poll a body that flow control has blocked.
        // It ends with the request.
        tokio::spawn(async move {
            token.run_until_cancelled(due).await;
            token.cancel();
        });
        Self { handler: Some(handler), trigger: Some(trigger), refusal: None }
    }

    pub(super) fn refused(reason: String, is_grpc: bool) -> Self {
        let mut response = Response::new(Bytes::new());
        let headers = response.headers_mut();
        if is_grpc {
            const INVALID_ARGUMENT: u16 = 3;
            headers.insert(CONTENT_TYPE, HeaderValue::from_static("application/grpc"));
            headers.insert("grpc-status", INVALID_ARGUMENT.into());
            if let Ok(message) = reason.replace('%', "%25").try_into() {
                headers.insert("grpc-message", message);
            }
        } else {
            headers.insert(CONTENT_TYPE, HeaderValue::from_static("text/plain"));
            headers.insert(X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
            *response.status_mut() = StatusCode::BAD_REQUEST;
            *response.body_mut() = (reason + "\n").into();
        }
        Self { handler: None, trigger: None, refusal: Some(response) }
    }
}

impl<F, B, E> Future for ResponseFuture<F>
where
    F: Future<Output = Result<Response<B>, E>>,
{
    type Output = Result<Response<ResponseBody<B>>, E>;

    fn poll(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        let this = self.project();
        let Some(handler) = this.handler.as_pin_mut() else {
            let refusal = this.refusal.take().expect("polled after completion");
            return Poll::Ready(Ok(refusal.map(|refusal| ResponseBody {
                body: None,
                trigger: None,
                refusal,
            })));
        };
        let response = ready!(handler.poll(context))?;
        let (trigger, refusal) = (this.trigger.take(), Bytes::new());
        Poll::Ready(Ok(response.map(|body| ResponseBody { body: Some(body), trigger, refusal })))
    }
}

impl<B: Body<Data = Bytes>> Body for ResponseBody<B> {
    type Data = Bytes;
    type Error = B::Error;

    fn poll_frame(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, B::Error>>> {
        let this = self.project();
        match this.body.as_pin_mut() {
            Some(body) => body.poll_frame(context),
            None if this.refusal.is_empty() => Poll::Ready(None),
            None => Poll::Ready(Some(Ok(Frame::data(std::mem::take(this.refusal))))),
        }
    }

    fn is_end_stream(&self) -> bool {
        self.body.as_ref().map_or(self.refusal.is_empty(), B::is_end_stream)
    }

    fn size_hint(&self) -> SizeHint {
        self.body.as_ref().map_or(SizeHint::with_exact(self.refusal.len() as u64), B::size_hint)
    }
}

// Layers above this one, such as those for authorisation, make their own answers with it.
impl<B> Default for ResponseBody<B> {
    fn default() -> Self {
        Self { body: None, trigger: None, refusal: Bytes::new() }
    }
}
