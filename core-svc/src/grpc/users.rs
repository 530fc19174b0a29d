//! `scim.v1.UserService`.

use scim_proto::v1::{self as pb, user_service_server::UserService};
use tonic::Request;

use super::{
    convert,
    handlers::{Handlers, Reply, caller_and_message, reply},
};
use crate::{
    scim::{Kind::User, version::Conditions},
    service::{
        directory::update::{Change, Update},
        messages::resource::NO_MEMBERS,
        shared::caller::Scopes,
    },
};

#[tonic::async_trait]
impl UserService for Handlers {
    async fn create_user(&self, request: Request<pb::CreateUserRequest>) -> Reply<pb::User> {
        let (caller, request) = caller_and_message(request)?;
        let call = self.service.directory.begin_call(&caller, &request.endpoint_id, Scopes::WRITE).await?;
        let presenter = call.presenter(User, request.view)?;
        let created = call.create_user(&convert::user(request.user)).await?;
        Ok(reply(call.answer(presenter.after_writing(created.written_on_request).user(created.record)).await?))
    }

    async fn get_user(&self, request: Request<pb::GetUserRequest>) -> Reply<pb::User> {
        let (caller, request) = caller_and_message(request)?;
        let call = self.service.directory.begin_call(&caller, &request.endpoint_id, Scopes::READ).await?;
        let presenter = call.presenter(User, request.view)?;
        Ok(reply(call.answer(presenter.user(call.get_user(&request.id).await?)).await?))
    }

    async fn list_users(&self, request: Request<pb::ListUsersRequest>) -> Reply<pb::ListUsersResponse> {
        let (caller, request) = caller_and_message(request)?;
        let call = self.service.directory.begin_call(&caller, &request.endpoint_id, Scopes::READ).await?;
        let presenter = call.presenter(User, request.view)?;
        let mut listing = call.list(&[User], &convert::search!(request), NO_MEMBERS, presenter.groups).await?;
        let response = pb::ListUsersResponse {
            users: listing
                .records
                .into_iter()
                .map(|record| presenter.listed_user(record, &mut listing.etags))
                .collect(),
            total_results: listing.total,
            start_index: listing.start_index,
            next_cursor: listing.next_cursor,
        };
        Ok(reply(call.answer(response).await?))
    }

    async fn replace_user(&self, request: Request<pb::ReplaceUserRequest>) -> Reply<pb::User> {
        let (caller, request) = caller_and_message(request)?;
        let call = self.service.directory.begin_call(&caller, &request.endpoint_id, Scopes::WRITE).await?;
        let presenter = call.presenter(User, request.view)?;
        let body = convert::user(request.user);
        let conditions = Conditions { if_match: request.if_match, if_none_match: request.if_none_match };
        let update = Update::new(User, &request.id, Change::Replace(&body), &conditions, call.loaded.flags);
        let outcome = call.update(&update).await?;
        Ok(reply(call.answer(presenter.after_writing(outcome.written_on_request).user(outcome.after)).await?))
    }

    async fn patch_user(&self, request: Request<pb::PatchUserRequest>) -> Reply<pb::PatchUserResponse> {
        let (caller, request) = caller_and_message(request)?;
        let dry_run = request.validate_only;
        let scopes = if dry_run { Scopes::DRY_RUN } else { Scopes::WRITE };
        let call = self.service.directory.begin_call(&caller, &request.endpoint_id, scopes).await?;
        let presenter = call.presenter(User, request.view)?;
        let operations = convert::operations(request.operations)?;
        let conditions = Conditions { if_match: request.if_match, if_none_match: request.if_none_match };
        let update =
            Update::new(User, &request.id, Change::Patch(&operations), &conditions, call.flags(request.config)?);
        let outcome = call.update(&Update { dry_run, ..update }).await?;
        let changed = outcome.changed();
        let presenter = presenter.after_writing(outcome.written_on_request);
        let before = dry_run.then(|| presenter.user(outcome.before));
        let response = pb::PatchUserResponse { user: Some(presenter.user(outcome.after)), changed, before };
        Ok(reply(call.answer(response).await?))
    }

    async fn delete_user(&self, request: Request<pb::DeleteUserRequest>) -> Reply<()> {
        let (caller, request) = caller_and_message(request)?;
        let call = self.service.directory.begin_call(&caller, &request.endpoint_id, Scopes::WRITE).await?;
        let conditions = Conditions { if_match: request.if_match, if_none_match: request.if_none_match };
        Ok(call.delete(User, &request.id, &conditions).await?.into())
    }
}
