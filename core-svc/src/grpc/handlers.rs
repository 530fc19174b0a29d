//! What the handlers of all services share.

use std::sync::Arc;

use scim_proto::error::Error;
use tonic::{Request, Status};

use crate::service::{Service, messages::ids::WithIds, shared::caller::Caller};

pub type Reply<T> = Result<tonic::Response<T>, Status>;

#[derive(Clone)]
pub struct Handlers {
    pub service: Arc<Service>,
}

/// The caller that the gate let in, and their message.
pub fn caller_and_message<T>(mut request: Request<T>) -> Result<(Caller, T), Status> {
    let caller = request.extensions_mut().remove().ok_or_else(Error::internal)?;
    Ok((caller, request.into_inner()))
}

pub fn reply<T>(message: WithIds<T>) -> tonic::Response<T> {
    message.into_inner().into()
}
