//! `scim.v1.GroupService`.

use scim_proto::v1::{self as pb, GroupPatchResponse, group_service_server::GroupService};
use tonic::Request;

use super::{
    convert,
    handlers::{Handlers, Reply, caller_and_message, reply},
};
use crate::{
    scim::{Kind::Group, version::Conditions},
    service::{
        directory::{
            list::DEFAULT_PAGE,
            update::{Change, Update},
        },
        messages::resource::Groups,
        shared::caller::Scopes,
    },
    store::directory::members::Depth,
};

#[tonic::async_trait]
impl GroupService for Handlers {
    async fn create_group(&self, request: Request<pb::CreateGroupRequest>) -> Reply<pb::Group> {
        let (caller, request) = caller_and_message(request)?;
        let call = self.service.directory.begin_call(&caller, &request.endpoint_id, Scopes::WRITE).await?;
        let presenter = call.presenter(Group, request.view)?;
        let created = call.create_group(&convert::group(request.group), presenter.max_members).await?;
        let group = presenter.after_writing(created.written_on_request).group(created.record);
        Ok(reply(call.answer(call.with_members_cursor(group)?).await?))
    }

    async fn get_group(&self, request: Request<pb::GetGroupRequest>) -> Reply<pb::Group> {
        let (caller, request) = caller_and_message(request)?;
        let call = self.service.directory.begin_call(&caller, &request.endpoint_id, Scopes::READ).await?;
        let presenter = call.presenter(Group, request.view)?;
        let group = presenter.group(call.get_group(&request.id, presenter.max_members).await?);
        Ok(reply(call.answer(call.with_members_cursor(group)?).await?))
    }

    async fn list_groups(&self, request: Request<pb::ListGroupsRequest>) -> Reply<pb::ListGroupsResponse> {
        let (caller, request) = caller_and_message(request)?;
        let call =
            self.service.directory.begin_call(&caller, &request.endpoint_id, Scopes::READ.or(Scopes::SETUP)).await?;
        let presenter = call.presenter(Group, request.view)?;
        let listing = call.list(&[Group], &convert::search!(request), presenter.max_members, Groups::Unused).await?;
        let groups = listing.records.into_iter().map(|record| call.with_members_cursor(presenter.group(record)));
        let response = pb::ListGroupsResponse {
            groups: groups.collect::<Result<_, _>>()?,
            total_results: listing.total,
            start_index: listing.start_index,
            next_cursor: listing.next_cursor,
        };
        Ok(reply(call.answer(response).await?))
    }

    async fn replace_group(&self, request: Request<pb::ReplaceGroupRequest>) -> Reply<pb::Group> {
        let (caller, request) = caller_and_message(request)?;
        let call = self.service.directory.begin_call(&caller, &request.endpoint_id, Scopes::WRITE).await?;
        let presenter = call.presenter(Group, request.view)?;
        let body = convert::group(request.group);
        let conditions = Conditions { if_match: request.if_match, if_none_match: request.if_none_match };
        let mut flags = call.loaded.flags;
        // A PUT always answers with the group.
        flags.group_patch_response = GroupPatchResponse::Resource;
        let update = Update::new(Group, &request.id, Change::Replace(&body), &conditions, flags);
        let outcome = call.update(&Update { max_members: presenter.max_members, ..update }).await?;
        let group = presenter.after_writing(outcome.written_on_request).group(outcome.after);
        Ok(reply(call.answer(call.with_members_cursor(group)?).await?))
    }

    async fn patch_group(&self, request: Request<pb::PatchGroupRequest>) -> Reply<pb::PatchGroupResponse> {
        let (caller, request) = caller_and_message(request)?;
        let dry_run = request.validate_only;
        let scopes = if dry_run { Scopes::DRY_RUN } else { Scopes::WRITE };
        let call = self.service.directory.begin_call(&caller, &request.endpoint_id, scopes).await?;
        let mut flags = call.flags(request.config)?;
        // RFC 7644 section 3.5.2: a request that names attributes gets the resource.
        if dry_run || request.view.as_ref().is_some_and(|view| !view.attributes.is_empty()) {
            flags.group_patch_response = GroupPatchResponse::Resource;
        }
        let mut presenter = call.presenter(Group, request.view)?;
        if dry_run {
            presenter = presenter.without_links();
        }
        let operations = convert::operations(request.operations)?;
        let conditions = Conditions { if_match: request.if_match, if_none_match: request.if_none_match };
        let update = Update::new(Group, &request.id, Change::Patch(&operations), &conditions, flags);
        let outcome = call.update(&Update { dry_run, max_members: presenter.max_members, ..update }).await?;

        let is_shown = outcome.is_shown(&flags);
        let mut response = pb::PatchGroupResponse {
            changed: outcome.changed(),
            etag: outcome.after.etag(),
            members_added: outcome.members.added.into_iter().map(String::from).collect(),
            members_removed: outcome.members.removed.into_iter().map(String::from).collect(),
            ..Default::default()
        };
        let presenter = presenter.after_writing(outcome.written_on_request);
        if is_shown {
            response.group = Some(call.with_members_cursor(presenter.group(outcome.after))?);
        }
        if dry_run {
            response.before = Some(presenter.group(outcome.before));
        }
        Ok(reply(call.answer(response).await?))
    }

    async fn delete_group(&self, request: Request<pb::DeleteGroupRequest>) -> Reply<()> {
        let (caller, request) = caller_and_message(request)?;
        let call = self.service.directory.begin_call(&caller, &request.endpoint_id, Scopes::WRITE).await?;
        let conditions = Conditions { if_match: request.if_match, if_none_match: request.if_none_match };
        Ok(call.delete(Group, &request.id, &conditions).await?.into())
    }

    async fn check_membership(
        &self,
        request: Request<pb::CheckMembershipRequest>,
    ) -> Reply<pb::CheckMembershipResponse> {
        let (caller, request) = caller_and_message(request)?;
        let call = self.service.directory.begin_call(&caller, &request.endpoint_id, Scopes::READ).await?;
        Ok(call.check_membership(&request.group_id, &request.member_id).await?.into())
    }

    async fn list_group_members(
        &self,
        request: Request<pb::ListGroupMembersRequest>,
    ) -> Reply<pb::ListGroupMembersResponse> {
        let (caller, request) = caller_and_message(request)?;
        let depth = if request.transitive { Depth::Transitive } else { Depth::Direct };
        let call = if self.service.directory.continues_answer(&caller, &request.group_id, depth, &request.cursor) {
            self.service.directory.continue_call(&caller, &request.endpoint_id).await?
        } else {
            self.service.directory.begin_call(&caller, &request.endpoint_id, Scopes::READ).await?
        };
        let presenter = call.presenter(Group, request.view)?;
        let count = request.count.unwrap_or(DEFAULT_PAGE);
        let page = call.list_members(&request.group_id, depth, count, &request.cursor).await?;
        let response =
            pb::ListGroupMembersResponse { members: presenter.links(page.members), next_cursor: page.next_cursor };
        Ok(reply(call.answer(response).await?))
    }
}
