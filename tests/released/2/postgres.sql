SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;
SET default_tablespace = '';
SET default_table_access_method = heap;
CREATE TABLE public.access_scans (
    endpoint_id uuid NOT NULL,
    group_id uuid NOT NULL,
    after_id uuid NOT NULL,
    again boolean NOT NULL,
    actor text NOT NULL,
    since bigint NOT NULL,
    served_at bigint NOT NULL
);
CREATE TABLE public.access_trackers (
    endpoint_id uuid NOT NULL,
    "position" bigint NOT NULL
);
CREATE TABLE public.announced_access (
    endpoint_id uuid NOT NULL,
    user_id uuid NOT NULL,
    version bigint NOT NULL,
    summary text NOT NULL
);
CREATE TABLE public.credentials (
    id uuid NOT NULL,
    endpoint_id uuid NOT NULL,
    is_client boolean NOT NULL,
    secret_hash text NOT NULL COLLATE pg_catalog."C",
    label text,
    scopes text NOT NULL,
    created_at bigint NOT NULL,
    expires_at bigint,
    last_used_at bigint,
    federation text,
    issuer_keys text,
    last_refusal text,
    from_setup boolean DEFAULT false NOT NULL
);
CREATE TABLE public.emails (
    endpoint_id uuid NOT NULL,
    address text NOT NULL COLLATE pg_catalog."C",
    user_id uuid NOT NULL
);
ALTER TABLE ONLY public.emails ALTER COLUMN endpoint_id SET (n_distinct=1);
CREATE TABLE public.endpoint_health (
    endpoint_id uuid NOT NULL,
    last_request_at bigint,
    due_at bigint NOT NULL,
    record text,
    revision bigint DEFAULT 0 NOT NULL,
    shown bigint DEFAULT 0 NOT NULL,
    found bigint DEFAULT 0 NOT NULL
);
CREATE TABLE public.endpoints (
    id uuid NOT NULL,
    name text NOT NULL COLLATE pg_catalog."C",
    display_name text,
    description text,
    preset text,
    config text,
    active boolean NOT NULL,
    deleted boolean NOT NULL,
    events_pruned bigint NOT NULL,
    created_at bigint NOT NULL,
    updated_at bigint NOT NULL,
    metadata text,
    mass_removal_users bigint,
    mass_removal_percent bigint
);
CREATE TABLE public.epochs (
    after_position bigint NOT NULL,
    mark bigint NOT NULL
);
CREATE TABLE public.events (
    "position" bigint NOT NULL,
    endpoint_id uuid NOT NULL,
    id uuid NOT NULL,
    resource_id uuid NOT NULL,
    type bigint NOT NULL,
    version bigint NOT NULL,
    "time" bigint NOT NULL,
    actor text NOT NULL,
    data text NOT NULL
);
ALTER TABLE ONLY public.events ALTER COLUMN endpoint_id SET (n_distinct=1000);
ALTER TABLE ONLY public.events ALTER COLUMN data SET STATISTICS 0;
CREATE TABLE public.extensions (
    endpoint_id uuid NOT NULL,
    urn text NOT NULL COLLATE pg_catalog."C",
    definition text NOT NULL,
    on_users boolean NOT NULL,
    on_groups boolean NOT NULL
);
CREATE TABLE public.foreign_ids (
    endpoint_id uuid NOT NULL,
    resource_id uuid NOT NULL,
    foreign_id text NOT NULL COLLATE pg_catalog."C"
);
CREATE TABLE public.former_members (
    endpoint_id uuid NOT NULL,
    deletion uuid NOT NULL,
    member_id uuid NOT NULL,
    actor text NOT NULL,
    since bigint NOT NULL
);
CREATE TABLE public.instance (
    id bigint NOT NULL,
    identity text,
    access_revision bigint NOT NULL,
    health_position bigint DEFAULT 0 NOT NULL
);
CREATE TABLE public.memberships (
    endpoint_id uuid NOT NULL,
    group_id uuid NOT NULL,
    member_id uuid NOT NULL,
    member_kind bigint NOT NULL
);
ALTER TABLE ONLY public.memberships ALTER COLUMN endpoint_id SET (n_distinct=1);
CREATE TABLE public.nesting_revisions (
    endpoint_id uuid NOT NULL,
    revision uuid NOT NULL
);
CREATE TABLE public.operator_clients (
    id uuid NOT NULL,
    secret_hash text NOT NULL COLLATE pg_catalog."C",
    label text NOT NULL,
    scopes text NOT NULL,
    created_at bigint NOT NULL,
    expires_at bigint,
    last_used_at bigint
);
CREATE TABLE public.outbox (
    seq bigint NOT NULL,
    endpoint_id uuid NOT NULL,
    id uuid NOT NULL,
    resource_id uuid NOT NULL,
    type bigint NOT NULL,
    version bigint NOT NULL,
    "time" bigint NOT NULL,
    actor text NOT NULL,
    data text NOT NULL,
    part bigint DEFAULT 0 NOT NULL
);
ALTER TABLE ONLY public.outbox ALTER COLUMN data SET STATISTICS 0;
ALTER TABLE public.outbox ALTER COLUMN seq ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.outbox_seq_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE public.refused_removals (
    endpoint_id uuid NOT NULL,
    member_id uuid NOT NULL,
    group_id uuid NOT NULL,
    "time" bigint NOT NULL,
    reason text NOT NULL
);
CREATE TABLE public.request_logs (
    endpoint_id uuid NOT NULL,
    newest uuid NOT NULL,
    oldest uuid NOT NULL,
    entries bigint NOT NULL,
    data bytea NOT NULL
);
ALTER TABLE ONLY public.request_logs ALTER COLUMN data SET STATISTICS 0;
ALTER TABLE ONLY public.request_logs ALTER COLUMN data SET STORAGE EXTERNAL;
CREATE TABLE public.resources (
    endpoint_id uuid NOT NULL,
    id uuid NOT NULL,
    kind bigint NOT NULL,
    version bigint NOT NULL,
    created bigint NOT NULL,
    modified bigint NOT NULL,
    member_count bigint NOT NULL,
    external_slot uuid NOT NULL,
    external_id text COLLATE pg_catalog."C",
    name_key text NOT NULL COLLATE pg_catalog."C",
    display text NOT NULL,
    doc text NOT NULL,
    terms jsonb NOT NULL
);
ALTER TABLE ONLY public.resources ALTER COLUMN endpoint_id SET (n_distinct=1);
ALTER TABLE ONLY public.resources ALTER COLUMN display SET STATISTICS 0;
ALTER TABLE ONLY public.resources ALTER COLUMN doc SET STATISTICS 0;
ALTER TABLE ONLY public.resources ALTER COLUMN terms SET STATISTICS 0;
CREATE TABLE public.revoked_credentials (
    id uuid NOT NULL,
    endpoint_id uuid,
    label text,
    secret_hash text COLLATE pg_catalog."C"
);
CREATE TABLE public.revoked_tokens (
    id uuid NOT NULL,
    expires_at bigint NOT NULL
);
CREATE TABLE public.role_mappings (
    endpoint_id uuid NOT NULL,
    revision uuid NOT NULL,
    definition text NOT NULL,
    has_roles boolean NOT NULL,
    updated_at bigint NOT NULL
);
CREATE TABLE public.seaql_migrations (
    version character varying NOT NULL,
    applied_at bigint NOT NULL
);
CREATE TABLE public.sequencer (
    id bigint NOT NULL,
    head bigint NOT NULL,
    pruned bigint NOT NULL,
    dispatched bigint DEFAULT 0 NOT NULL,
    numbered bigint DEFAULT 0 NOT NULL
);
CREATE TABLE public.setup_links (
    id uuid NOT NULL,
    endpoint_id uuid NOT NULL,
    secret_hash text NOT NULL COLLATE pg_catalog."C",
    return_url text,
    created_at bigint NOT NULL,
    expires_at bigint NOT NULL,
    used_at bigint,
    finished boolean NOT NULL,
    revoked boolean NOT NULL
);
CREATE TABLE public.skipped_events (
    endpoint_id uuid NOT NULL,
    webhook_id uuid NOT NULL,
    "position" bigint NOT NULL,
    status bigint,
    "time" bigint NOT NULL
);
CREATE TABLE public.tallies (
    endpoint_id uuid NOT NULL,
    kind bigint NOT NULL,
    lane bigint NOT NULL,
    created bigint NOT NULL,
    deleted bigint NOT NULL
);
CREATE TABLE public.traffic (
    endpoint_id uuid NOT NULL,
    minute bigint NOT NULL,
    requests bigint NOT NULL,
    failures bigint NOT NULL
);
CREATE TABLE public.webhook_queues (
    endpoint_id uuid NOT NULL,
    webhook_id uuid NOT NULL,
    "position" bigint NOT NULL,
    newest bigint NOT NULL,
    last_delivered_at bigint,
    failures bigint DEFAULT 0 NOT NULL,
    refusals bigint DEFAULT 0 NOT NULL,
    failing_since bigint,
    stuck_position bigint,
    last_error text,
    last_status bigint,
    last_answer text,
    retry_at bigint DEFAULT 0 NOT NULL,
    lease uuid,
    leased_until bigint DEFAULT 0 NOT NULL
);
CREATE TABLE public.webhooks (
    id uuid NOT NULL,
    endpoint_id uuid,
    url text NOT NULL,
    description text,
    secret text NOT NULL,
    old_secrets text NOT NULL,
    active boolean NOT NULL,
    types bigint NOT NULL,
    batch_size bigint NOT NULL,
    skip_refused boolean NOT NULL,
    history_lost boolean NOT NULL,
    revision bigint NOT NULL,
    start_position bigint NOT NULL,
    created_at bigint NOT NULL
);
INSERT INTO public.access_trackers VALUES ('01a2a47b-6b72-7588-90c7-937ae5e713f5', 1000000000031);
INSERT INTO public.announced_access VALUES ('01a2a47b-6b72-7588-90c7-937ae5e713f5', '01a2a47b-7441-7476-a357-119e19d3b673', 1, '{"active":true,"name":"Ann@example.com","email":"ann@example.com","roles":["admin","staff"]}');
INSERT INTO public.announced_access VALUES ('01a2a47b-6b72-7588-90c7-937ae5e713f5', '01a2a47b-748b-7723-8d46-e07fc35f3388', 1, '{"active":true,"name":"zoë@example.com","email":"zoë@example.com","roles":["member"]}');
INSERT INTO public.announced_access VALUES ('01a2a47b-6b72-7588-90c7-937ae5e713f5', '01a2a47b-7452-7665-b87e-38c91f4454cd', 3, '{"active":false,"name":"bob@example.com","email":"bob@example.com","roles":[]}');
INSERT INTO public.credentials VALUES ('01a2a47b-6b9c-7702-8e74-d5ee54f07c0a', '01a2a47b-6b72-7588-90c7-937ae5e713f5', true, 'WWbTWpBfjVsK883ZB180Hb7OpBsyd9Ph9uqUujIBI2c', NULL, 'scim.read', 1798055881628000, NULL, 1798055881645000, NULL, NULL, NULL, false);
INSERT INTO public.credentials VALUES ('01a2a47b-6bc3-7590-976f-e95242a02a39', '01a2a47b-6bb2-735c-a82e-502157198629', true, 'Bok96qYz2y6Mm7x8SZaHmakVB7yi4KSP2tY49UlXXNA', 'Entra ID', 'scim.read scim.write', 1798055881667000, NULL, 1798055881722000, '{"issuer":"https://issuer.example.com/tenant/v2.0","subject":"sync-fabric","audiences":["api://app"],"jwks_url":"http://127.0.0.1:39941/keys"}', '{"fetched_at":1798055881719000,"keys":[{"kty":"RSA","kid":"first","n":"pum9t9KJKgCiM_OQiHfldwTVHaN1nnY20r-A5iL9qXUA1zUWE8WnVFquFpRqAs58exHJz8IwQBwr6fgclAlRf0siHwCF3yh8Z7tzC-5c8rhsL_emF1F3o5CNtxlbK9ql52cBTZ1RDAtNGf5cHZ1_gR1-Kr8logY8aMqZAPP_TkRLgO0IuAYOBP1w9f4iiFxrS4Lw4nb2TddzAhwkqu3djrZKq7I6cIFLb-d49206RWGDc3AosINGOW3P26oBrEeJotutU27qINyHWGSAVBvEZG1LtiawpCb2mUrkvGtpzBJSjguxpj-RVpNZk449uRd-4aCxsN4ttvjrGh6COjt-Rw","e":"AQAB"}]}', '{"time":1798055881737000,"reason":"The assertion''s audience is \"api://other\", which this credential does not list.","audiences":["api://other"]}', false);
INSERT INTO public.credentials VALUES ('01a2a47b-6c26-7678-a72e-9d0592cae142', '01a2a47b-6c1b-7366-a2b7-9c327983f132', false, 'yJCS_S2EWClaq8oXlIQUXRt6PAoRLE9Tt2fOkp_X4No', NULL, 'scim.read scim.write', 1798055881766000, 1798055883761894, NULL, NULL, NULL, NULL, false);
INSERT INTO public.credentials VALUES ('01a2a47b-740e-7567-a04e-9d24b2866ec4', '01a2a47b-6c0e-72a1-8105-e339ad635df8', false, 'mMT7Est65WRAIoYjRvQ3IDcEOdyHlxeD0d8dpd3TOSg', NULL, 'scim.read scim.write', 1798055883790000, NULL, NULL, NULL, NULL, NULL, false);
INSERT INTO public.credentials VALUES ('01a2a47b-6b8f-7409-b8dd-360b393fb7f9', '01a2a47b-6b72-7588-90c7-937ae5e713f5', false, 'Omfhn0937RbH9p35LK1KOUxW1pmnQSCLyrPiiNHvoiQ', 'Provider', 'scim.read scim.write', 1798055881614000, 4102444800000000, 1798055883837000, NULL, NULL, NULL, false);
INSERT INTO public.credentials VALUES ('01a2a47b-6bb7-75d7-be83-f9bd397453a7', '01a2a47b-6bb2-735c-a82e-502157198629', false, '7gBFFGmXg0WMP5jjy30N_xf8gv9x-pW6vmcB74k13A4', 'Moved token', 'scim.read scim.write', 1798055881655000, NULL, 1798055884243000, NULL, NULL, NULL, false);
INSERT INTO public.emails VALUES ('01a2a47b-6b72-7588-90c7-937ae5e713f5', 'ann@example.com', '01a2a47b-7441-7476-a357-119e19d3b673');
INSERT INTO public.endpoint_health VALUES ('01a2a47b-6b72-7588-90c7-937ae5e713f5', 1798055887486000, 9223372036854775807, '{"announced":{"state":2,"last_request_at":1798055884230000,"problems":[]},"dismissed":[],"dead_credential":null,"mass_removal":null,"removals_settled_at":0}', 2, 0, 0);
INSERT INTO public.endpoint_health VALUES ('01a2a47b-6bb2-735c-a82e-502157198629', 1798055887511000, 9223372036854775807, '{"announced":{"state":3,"last_request_at":1798055884303000,"problems":[{"kind":4,"since":1798055884308000,"detail":"The provider''s request to remove cy@globex.example was refused, so they still have that access. The reason: Another user of this endpoint has the userName \"ed\". Mend that, and have the provider send it again.","until":null,"resource":"00002efa-753f-81ef-ba76-c10a5d15c66a","of_every_endpoint":false}]},"dismissed":[],"dead_credential":null,"mass_removal":null,"removals_settled_at":0}', 3, 16, 16);
INSERT INTO public.endpoint_health VALUES ('01a2a47b-6c1b-7366-a2b7-9c327983f132', NULL, 9223372036854775807, '{"announced":{"state":1,"last_request_at":null,"problems":[]},"dismissed":[{"kind":2,"since":1798055883761894,"detail":"The last credential expired on Wed 23 Dec 2026, 19:58 UTC, so nothing is being provisioned and leavers keep their access. Give the provider a new one.","until":null,"resource":null,"of_every_endpoint":false}],"dead_credential":null,"mass_removal":null,"removals_settled_at":0}', 4, 0, 4);
INSERT INTO public.endpoint_health VALUES ('01a2a47b-6c0e-72a1-8105-e339ad635df8', NULL, 9223372036854775807, '{"announced":{"state":4,"last_request_at":null,"problems":[]},"dismissed":[],"dead_credential":null,"mass_removal":null,"removals_settled_at":0}', 2, 0, 0);
INSERT INTO public.endpoints VALUES ('01a2a47b-6b72-7588-90c7-937ae5e713f5', 'acme', 'Acme', NULL, 'strongdm', '{"Odd":"Yes"}', true, false, 0, 1798055881586000, 1798055881586000, '{}', NULL, NULL);
INSERT INTO public.endpoints VALUES ('01a2a47b-6bb2-735c-a82e-502157198629', 'globex', NULL, NULL, 'entra', NULL, true, false, 0, 1798055881650000, 1798055881650000, '{"customerId":"c-7"}', 10, 50);
INSERT INTO public.endpoints VALUES ('01a2a47b-6c0e-72a1-8105-e339ad635df8', 'paused', NULL, NULL, NULL, NULL, false, false, 0, 1798055881742000, 1798055881748000, '{}', NULL, NULL);
INSERT INTO public.endpoints VALUES ('01a2a47b-6c1b-7366-a2b7-9c327983f132', 'lapsed', NULL, NULL, NULL, NULL, true, false, 0, 1798055881755000, 1798055881755000, '{}', NULL, NULL);
INSERT INTO public.epochs VALUES (0, 2749290014);
INSERT INTO public.events VALUES (1000000000001, '01a2a47b-6c1b-7366-a2b7-9c327983f132', '01a2a47b-6c3c-7373-b479-532c9d4e0405', '01a2a47b-6c1b-7366-a2b7-9c327983f132', 12, 1, 1798055881779000, 'scimd', '{"created":0,"etag":"","health":{"state":3,"last_request_at":null,"problems":[{"kind":1,"since":1798055881766000,"detail":"The last credential expires on Wed 23 Dec 2026, 19:58 UTC, and provisioning stops then. Give the provider a new one.","until":null,"resource":null,"of_every_endpoint":false}]},"previous_health":{"state":1,"last_request_at":null,"problems":[]}}');
INSERT INTO public.events VALUES (1000000000002, '01a2a47b-6c0e-72a1-8105-e339ad635df8', '01a2a47b-6f22-72bc-931f-28a7b859391e', '01a2a47b-6c0e-72a1-8105-e339ad635df8', 12, 1, 1798055882529000, 'scimd', '{"created":0,"etag":"","health":{"state":4,"last_request_at":null,"problems":[]},"previous_health":{"state":1,"last_request_at":null,"problems":[]}}');
INSERT INTO public.events VALUES (1000000000003, '01a2a47b-6c1b-7366-a2b7-9c327983f132', '01a2a47b-73f9-724a-a824-512da0bff4b3', '01a2a47b-6c1b-7366-a2b7-9c327983f132', 12, 3, 1798055883768000, 'scimd', '{"created":0,"etag":"","health":{"state":3,"last_request_at":null,"problems":[{"kind":2,"since":1798055883761894,"detail":"The last credential expired on Wed 23 Dec 2026, 19:58 UTC, so nothing is being provisioned and leavers keep their access. Give the provider a new one.","until":null,"resource":null,"of_every_endpoint":false}]},"previous_health":{"state":3,"last_request_at":null,"problems":[{"kind":1,"since":1798055881766000,"detail":"The last credential expires on Wed 23 Dec 2026, 19:58 UTC, and provisioning stops then. Give the provider a new one.","until":null,"resource":null,"of_every_endpoint":false}]}}');
INSERT INTO public.events VALUES (1000000000004, '01a2a47b-6c1b-7366-a2b7-9c327983f132', '01a2a47b-7408-7563-bb17-a873041036d4', '01a2a47b-6c1b-7366-a2b7-9c327983f132', 12, 4, 1798055883783000, 'scimd', '{"created":0,"etag":"","health":{"state":1,"last_request_at":null,"problems":[]},"previous_health":{"state":3,"last_request_at":null,"problems":[{"kind":2,"since":1798055883761894,"detail":"The last credential expired on Wed 23 Dec 2026, 19:58 UTC, so nothing is being provisioned and leavers keep their access. Give the provider a new one.","until":null,"resource":null,"of_every_endpoint":false}]}}');
INSERT INTO public.events VALUES (1000000000005, '01a2a47b-6b72-7588-90c7-937ae5e713f5', '01a2a47b-7441-7476-a357-119ff28b1cb4', '01a2a47b-7441-7476-a357-119e19d3b673', 1, 1, 1798055883841000, '01a2a47b-6b8f-7409-b8dd-360b393fb7f9', '{"resource":{"externalId":"e-1","userName":"Ann@example.com","name":{"familyName":"Straße","givenName":"Ann"},"active":true,"emails":[{"value":"ann@example.com","type":"work","primary":true}],"roles":[{"value":"admin"}],"urn:ietf:params:scim:schemas:extension:enterprise:2.0:User":{"department":"Ops","manager":{"value":"m-1"}},"shoeSize":9007199254740993,"urn:acme:2.0:User":{"badge":"B-1","level":3,"hired":"2020-01-02T03:04:05Z"}},"created":1798055883841000,"etag":"W/\"1\""}');
INSERT INTO public.events VALUES (1000000000006, '01a2a47b-6b72-7588-90c7-937ae5e713f5', '01a2a47b-7453-737a-bf07-82abbec97198', '01a2a47b-7452-7665-b87e-38c91f4454cd', 1, 1, 1798055883858000, '01a2a47b-6b8f-7409-b8dd-360b393fb7f9', '{"resource":{"externalId":"e-2","userName":"bob@example.com","active":true},"created":1798055883858000,"etag":"W/\"1\""}');
INSERT INTO public.events VALUES (1000000000007, '01a2a47b-6b72-7588-90c7-937ae5e713f5', '01a2a47b-748b-7723-8d46-e08026ed36bb', '01a2a47b-748b-7723-8d46-e07fc35f3388', 1, 1, 1798055883915000, '01a2a47b-6b8f-7409-b8dd-360b393fb7f9', '{"resource":{"userName":"zoë@example.com","urn:other:1.0":{"desk":7},"active":true},"created":1798055883915000,"etag":"W/\"1\""}');
INSERT INTO public.events VALUES (1000000000008, '01a2a47b-6b72-7588-90c7-937ae5e713f5', '01a2a47b-7495-74ea-add0-729f07f65f87', '01a2a47b-7495-74ea-add0-729eee387136', 1, 1, 1798055883925000, '01a2a47b-6b8f-7409-b8dd-360b393fb7f9', '{"resource":{"userName":"gone@example.com","active":true},"created":1798055883925000,"etag":"W/\"1\""}');
INSERT INTO public.events VALUES (1000000000009, '01a2a47b-6b72-7588-90c7-937ae5e713f5', '01a2a47b-74aa-7748-bee8-66b47ac08bd5', '01a2a47b-74a0-7589-9fcc-24f2c80a62f0', 6, 1, 1798055883936000, '01a2a47b-6b8f-7409-b8dd-360b393fb7f9', '{"resource":{"displayName":"Security"},"created":1798055883936000,"etag":"W/\"1\""}');
INSERT INTO public.events VALUES (1000000000010, '01a2a47b-6b72-7588-90c7-937ae5e713f5', '01a2a47b-74aa-7748-bee8-66b523422b6b', '01a2a47b-74a0-7589-9fcc-24f2c80a62f0', 9, 1, 1798055883936000, '01a2a47b-6b8f-7409-b8dd-360b393fb7f9', '{"created":0,"etag":"W/\"1\"","members":["01a2a47b-7441-7476-a357-119e19d3b673","01a2a47b-7495-74ea-add0-729eee387136"]}');
INSERT INTO public.events VALUES (1000000000011, '01a2a47b-6b72-7588-90c7-937ae5e713f5', '01a2a47b-74c0-74da-9898-f811e536a8c8', '01a2a47b-74b4-716c-8eb1-00852939a389', 6, 1, 1798055883956000, '01a2a47b-6b8f-7409-b8dd-360b393fb7f9', '{"resource":{"displayName":"Staff","description":"All"},"created":1798055883956000,"etag":"W/\"1\""}');
INSERT INTO public.events VALUES (1000000000012, '01a2a47b-6b72-7588-90c7-937ae5e713f5', '01a2a47b-74c0-74da-9898-f8120e07c334', '01a2a47b-74b4-716c-8eb1-00852939a389', 9, 1, 1798055883956000, '01a2a47b-6b8f-7409-b8dd-360b393fb7f9', '{"created":0,"etag":"W/\"1\"","members":["01a2a47b-7452-7665-b87e-38c91f4454cd","01a2a47b-74a0-7589-9fcc-24f2c80a62f0"]}');
INSERT INTO public.events VALUES (1000000000013, '01a2a47b-6b72-7588-90c7-937ae5e713f5', '01a2a47b-74f6-7138-ba93-0cf374a70ec4', '01a2a47b-7441-7476-a357-119e19d3b673', 11, 1, 1798055884012000, 'operator', '{"created":0,"etag":"W/\"1-b3455dac2b79c924\"","access":{"active":true,"name":"Ann@example.com","email":"ann@example.com","roles":["admin","staff"]}}');
INSERT INTO public.events VALUES (1000000000014, '01a2a47b-6b72-7588-90c7-937ae5e713f5', '01a2a47b-74f6-7138-ba93-0cf4fd37cb39', '01a2a47b-7452-7665-b87e-38c91f4454cd', 11, 1, 1798055884012000, 'operator', '{"created":0,"etag":"W/\"1-2bd43e8e82444d87\"","access":{"active":true,"name":"bob@example.com","email":"bob@example.com","roles":["staff"]}}');
INSERT INTO public.events VALUES (1000000000015, '01a2a47b-6b72-7588-90c7-937ae5e713f5', '01a2a47b-74f6-7138-ba93-0cf58dbcd94c', '01a2a47b-748b-7723-8d46-e07fc35f3388', 11, 1, 1798055884012000, 'operator', '{"created":0,"etag":"W/\"1\"","access":{"active":true,"name":"zoë@example.com","email":"zoë@example.com","roles":["member"]}}');
INSERT INTO public.events VALUES (1000000000016, '01a2a47b-6b72-7588-90c7-937ae5e713f5', '01a2a47b-74f6-7138-ba93-0cf6ada8ffb3', '01a2a47b-7495-74ea-add0-729eee387136', 11, 1, 1798055884012000, 'operator', '{"created":0,"etag":"W/\"1-b3455dac2b79c924\"","access":{"active":true,"name":"gone@example.com","email":"gone@example.com","roles":["staff"]}}');
INSERT INTO public.events VALUES (1000000000017, '01a2a47b-6bb2-735c-a82e-502157198629', '01a2a47b-7506-7640-b597-e27046506ebb', '00002efa-753f-81ef-ba76-c10a5d15c66a', 1, 1, 1798055884038000, 'operator', '{"resource":{"userName":"cy@globex.example","active":true},"created":1551675967890000,"etag":"W/\"1\""}');
INSERT INTO public.events VALUES (1000000000018, '01a2a47b-6bb2-735c-a82e-502157198629', '01a2a47b-7506-7640-b597-e2713facaf7d', '00007347-5cb4-8a56-8e8d-a8a045ced110', 1, 1, 1798055884038000, 'operator', '{"resource":{"userName":"di@globex.example","active":true},"created":1798055884038000,"etag":"W/\"1\""}');
INSERT INTO public.events VALUES (1000000000019, '01a2a47b-6bb2-735c-a82e-502157198629', '01a2a47b-7509-7532-a354-c435ad5d3899', '00007758-6e66-88a6-8ed2-6a6b23550c57', 6, 1, 1798055884041000, 'operator', '{"resource":{"displayName":"Sales"},"created":1798055884041000,"etag":"W/\"1\""}');
INSERT INTO public.events VALUES (1000000000020, '01a2a47b-6bb2-735c-a82e-502157198629', '01a2a47b-7534-741c-ad72-0ea5f383469f', '00007758-6e66-88a6-8ed2-6a6b23550c57', 9, 2, 1798055884084000, 'operator', '{"created":0,"etag":"W/\"2\"","members":["00002efa-753f-81ef-ba76-c10a5d15c66a","00007347-5cb4-8a56-8e8d-a8a045ced110"]}');
INSERT INTO public.events VALUES (1000000000021, '01a2a47b-6b72-7588-90c7-937ae5e713f5', '01a2a47b-759e-72c0-a7f8-0d093fb0c2fa', '01a2a47b-7452-7665-b87e-38c91f4454cd', 4, 2, 1798055884190000, '01a2a47b-6b8f-7409-b8dd-360b393fb7f9', '{"resource":{"externalId":"e-2","userName":"bob@example.com","active":false},"created":1798055883858000,"etag":"W/\"2-2bd43e8e82444d87\"","previous":{"active":true}}');
INSERT INTO public.events VALUES (1000000000022, '01a2a47b-6b72-7588-90c7-937ae5e713f5', '01a2a47b-75a9-7220-b432-5176c79a9e4f', '01a2a47b-7452-7665-b87e-38c91f4454cd', 2, 3, 1798055884201000, '01a2a47b-6b8f-7409-b8dd-360b393fb7f9', '{"resource":{"externalId":"e-2","userName":"bob@example.com","active":false,"roles":[{"value":"Reader","display":"Can read"}]},"created":1798055883858000,"etag":"W/\"3-2bd43e8e82444d87\"","previous":{"roles":null}}');
INSERT INTO public.events VALUES (1000000000023, '01a2a47b-6b72-7588-90c7-937ae5e713f5', '01a2a47b-75c0-7219-b844-195a5a071890', '01a2a47b-74a0-7589-9fcc-24f2c80a62f0', 10, 2, 1798055884221000, '01a2a47b-6b8f-7409-b8dd-360b393fb7f9', '{"created":0,"etag":"W/\"2\"","members":["01a2a47b-7495-74ea-add0-729eee387136"]}');
INSERT INTO public.events VALUES (1000000000024, '01a2a47b-6b72-7588-90c7-937ae5e713f5', '01a2a47b-75c0-7219-b844-195bb9d2b6f7', '01a2a47b-7495-74ea-add0-729eee387136', 5, 2, 1798055884221000, '01a2a47b-6b8f-7409-b8dd-360b393fb7f9', '{"resource":{"userName":"gone@example.com","active":true},"created":1798055883925000,"etag":"W/\"2-b3455dac2b79c924\""}');
INSERT INTO public.events VALUES (1000000000025, '01a2a47b-6bb2-735c-a82e-502157198629', '01a2a47b-75d6-756f-af5d-6889158df2a5', '01a2a47b-75d6-756f-af5d-6888fe7995ce', 1, 1, 1798055884246000, '01a2a47b-6bb7-75d7-be83-f9bd397453a7', '{"resource":{"userName":"ed","active":true},"created":1798055884246000,"etag":"W/\"1\""}');
INSERT INTO public.events VALUES (1000000000026, '01a2a47b-6bb2-735c-a82e-502157198629', '01a2a47b-75e7-731c-8a14-0838c0c0b748', '00007758-6e66-88a6-8ed2-6a6b23550c57', 9, 3, 1798055884263000, '01a2a47b-6bb7-75d7-be83-f9bd397453a7', '{"created":0,"etag":"W/\"3\"","members":["01a2a47b-75d6-756f-af5d-6888fe7995ce"]}');
INSERT INTO public.events VALUES (1000000000027, '01a2a47b-6b72-7588-90c7-937ae5e713f5', '01a2a47b-75f3-7022-8158-c0409b16461e', '01a2a47b-7452-7665-b87e-38c91f4454cd', 11, 3, 1798055884269000, '01a2a47b-6b8f-7409-b8dd-360b393fb7f9', '{"created":0,"etag":"W/\"3-2bd43e8e82444d87\"","access":{"active":false,"name":"bob@example.com","email":"bob@example.com","roles":[]},"previous_access":{"active":true,"name":"bob@example.com","email":"bob@example.com","roles":["staff"]}}');
INSERT INTO public.events VALUES (1000000000028, '01a2a47b-6b72-7588-90c7-937ae5e713f5', '01a2a47b-75f3-7022-8158-c0416062b760', '01a2a47b-7495-74ea-add0-729eee387136', 11, 1, 1798055884269000, '01a2a47b-6b8f-7409-b8dd-360b393fb7f9', '{"created":0,"etag":"W/\"1\"","previous_access":{"active":true,"name":"gone@example.com","email":"gone@example.com","roles":["staff"]}}');
INSERT INTO public.events VALUES (1000000000029, '01a2a47b-6bb2-735c-a82e-502157198629', '01a2a47b-75fe-73e2-a04f-a3a787057122', '00007347-5cb4-8a56-8e8d-a8a045ced110', 4, 2, 1798055884286000, '01a2a47b-6bb7-75d7-be83-f9bd397453a7', '{"resource":{"userName":"di@globex.example","active":false},"created":1798055884038000,"etag":"W/\"2-aeb11f03f3543cef\"","previous":{"active":true}}');
INSERT INTO public.events VALUES (1000000000031, '01a2a47b-6b72-7588-90c7-937ae5e713f5', '01a2a47b-7704-7498-9742-da73443c9e40', '01a2a47b-6b72-7588-90c7-937ae5e713f5', 12, 2, 1798055884546000, 'scimd', '{"created":0,"etag":"","health":{"state":2,"last_request_at":1798055884230000,"problems":[]},"previous_health":{"state":1,"last_request_at":null,"problems":[]}}');
INSERT INTO public.events VALUES (1000000000030, '01a2a47b-6bb2-735c-a82e-502157198629', '01a2a47b-7630-727f-8084-823003438d26', '01a2a47b-6bb2-735c-a82e-502157198629', 12, 2, 1798055884324000, 'scimd', '{"created":0,"etag":"","health":{"state":3,"last_request_at":1798055884303000,"problems":[{"kind":4,"since":1798055884308000,"detail":"The provider''s request to remove cy@globex.example was refused, so they still have that access. The reason: Another user of this endpoint has the userName \"ed\". Mend that, and have the provider send it again.","until":null,"resource":"00002efa-753f-81ef-ba76-c10a5d15c66a","of_every_endpoint":false}]},"previous_health":{"state":1,"last_request_at":null,"problems":[]}}');
INSERT INTO public.extensions VALUES ('01a2a47b-6b72-7588-90c7-937ae5e713f5', 'urn:acme:2.0:user', '{"id":"urn:acme:2.0:User","name":"User","description":"","attributes":[{"name":"badge","type":"string","multiValued":false,"description":"","required":true,"caseExact":true,"mutability":"readWrite","returned":"default","uniqueness":"none","canonicalValues":[],"referenceTypes":[],"subAttributes":[]},{"name":"level","type":"integer","multiValued":false,"description":"","required":false,"caseExact":false,"mutability":"readWrite","returned":"default","uniqueness":"none","canonicalValues":[],"referenceTypes":[],"subAttributes":[]},{"name":"hired","type":"dateTime","multiValued":false,"description":"","required":false,"caseExact":false,"mutability":"readWrite","returned":"default","uniqueness":"none","canonicalValues":[],"referenceTypes":[],"subAttributes":[]},{"name":"pin","type":"string","multiValued":false,"description":"","required":false,"caseExact":false,"mutability":"writeOnly","returned":"never","uniqueness":"none","canonicalValues":[],"referenceTypes":[],"subAttributes":[]}]}', true, false);
INSERT INTO public.foreign_ids VALUES ('01a2a47b-6bb2-735c-a82e-502157198629', '00002efa-753f-81ef-ba76-c10a5d15c66a', '00u-Cy');
INSERT INTO public.foreign_ids VALUES ('01a2a47b-6bb2-735c-a82e-502157198629', '00007347-5cb4-8a56-8e8d-a8a045ced110', '42');
INSERT INTO public.foreign_ids VALUES ('01a2a47b-6bb2-735c-a82e-502157198629', '00007758-6e66-88a6-8ed2-6a6b23550c57', '00g-Sales');
INSERT INTO public.instance VALUES (1, '16384/16514/7722591198464134057/00000001', 3, 1000000000031);
INSERT INTO public.memberships VALUES ('01a2a47b-6b72-7588-90c7-937ae5e713f5', '01a2a47b-74a0-7589-9fcc-24f2c80a62f0', '01a2a47b-7441-7476-a357-119e19d3b673', 1);
INSERT INTO public.memberships VALUES ('01a2a47b-6b72-7588-90c7-937ae5e713f5', '01a2a47b-74b4-716c-8eb1-00852939a389', '01a2a47b-7452-7665-b87e-38c91f4454cd', 1);
INSERT INTO public.memberships VALUES ('01a2a47b-6b72-7588-90c7-937ae5e713f5', '01a2a47b-74b4-716c-8eb1-00852939a389', '01a2a47b-74a0-7589-9fcc-24f2c80a62f0', 2);
INSERT INTO public.memberships VALUES ('01a2a47b-6bb2-735c-a82e-502157198629', '00007758-6e66-88a6-8ed2-6a6b23550c57', '00002efa-753f-81ef-ba76-c10a5d15c66a', 1);
INSERT INTO public.memberships VALUES ('01a2a47b-6bb2-735c-a82e-502157198629', '00007758-6e66-88a6-8ed2-6a6b23550c57', '00007347-5cb4-8a56-8e8d-a8a045ced110', 1);
INSERT INTO public.memberships VALUES ('01a2a47b-6bb2-735c-a82e-502157198629', '00007758-6e66-88a6-8ed2-6a6b23550c57', '01a2a47b-75d6-756f-af5d-6888fe7995ce', 1);
INSERT INTO public.nesting_revisions VALUES ('01a2a47b-6b72-7588-90c7-937ae5e713f5', '1b81cea6-7032-42ea-bc97-e38ba08f9d03');
INSERT INTO public.operator_clients VALUES ('01a2a47b-6b34-71cc-bcae-151bed8bd586', 'DS4HwUBzCxRiA-slpVIAoT4yocjes4DXi-KdTmXe8I4', 'Staff', 'scim.read scim.write scim.manage', 1798055881524000, 4102444800000000, NULL);
INSERT INTO public.operator_clients VALUES ('01a2a47b-6b21-7134-a9a3-a8c7ad554eeb', 'diGFBBhuMoaCpBx0ubjwQzd45n7vN7dvv1w3st0kEfg', 'App', 'scim.read', 1798055881505000, NULL, 1798055881551000);
INSERT INTO public.refused_removals VALUES ('01a2a47b-6bb2-735c-a82e-502157198629', '00002efa-753f-81ef-ba76-c10a5d15c66a', '00000000-0000-0000-0000-000000000000', 1798055884308000, 'Another user of this endpoint has the userName "ed".');
INSERT INTO public.request_logs VALUES ('01a2a47b-6b72-7588-90c7-937ae5e713f5', '01a2a47b-744c-73f7-9050-f247b0e51039', '01a2a47b-744c-73f7-9050-f247b0e51039', 1, '\x54060000f0380ad10c0a2430316132613437622d373434632d373366372d393035302d663234376230653531303339120461636d652204504f53542a1a2f7363696d2f656e64706f696e74732f1c00d62f557365727330c90138c97b425400f5b0366238662d373430392d623864642d3336306233393366623766394a2433383233353661632d373735382d343939382d383639302d30306535623030323138356462ad016163636570742d656e636f64696e673a206964656e746974790a636f6e74656e742d6c656e6774683a203437360a686f73743a203132372e302e302e313a34333839390a757365722d6167656e743a20507974686f6e2d75726c6c69622f332e31310a617574686f72697a6174696f6e3a205b72656d6f7665645d6200f00e747970653a206170706c69636174696f6e2f6a736f6e0a636f6e6e65631000f13d3a20636c6f73650a6ab8037b22757365724e616d65223a22416e6e406578616d706c652e636f6d222c2265787465726e616c4964223a22652d31222c22616374697665223a747275652c226e3a00767b22676976656e470093222c2266616d696c791300f00753747261c39f65227d2c22656d61696c73223a5b7b22a900e0223a22776f726b222c2276616c7586001d618600727072696d6172797400827d5d2c22726f6c65430005350050646d696e221c00f00573686f6553697a65223a39303037313939323534d501f02b39332c2275726e3a696574663a706172616d733a7363696d3a736368656d61733a657874656e73696f6e3a656e74657270726973653a322e303a2e0200e400f2096465706172746d656e74223a224f7073222c226d616e61671e00048a00626d2d31227d7d6c00006d020943004062616467e40011424b01f5206c6576656c223a332c226869726564223a22323032302d30312d30325430333a30343a30355a222c2270696e223a22ea0183227d7d72c3067b22ba003f223a5bda000b37636f72ca00029b000f070124023d000ad800405d2c2269bd00054903ff0c373434312d373437362d613335372d3131396531396433623637335402030f84020a0463020f5102021d2c7a021c7da30207710204a4010e63020a8b020f71021a0f550259406d6574618b02927265736f7572636554420301a202742c2263726561744802ff13362d31322d32335431393a35383a30332e3834315a222c226c6173744d6f646966692a000e126f3f04a1223a2268747470733a2f4d05172e23040111000f5e05021f2f0e0214307665727403a0223a22572f5c22315c2224040fc4030d0a80020f5803216030355a227d7d');
INSERT INTO public.request_logs VALUES ('01a2a47b-6b72-7588-90c7-937ae5e713f5', '01a2a47b-749a-713a-8046-6bba8b85857a', '01a2a47b-7486-7073-894e-2532e386cd08', 3, '\x54090000f0380aed050a2430316132613437622d373439612d373133612d383034362d366262613862383538353761120461636d652204504f53542a1a2f7363696d2f656e64706f696e74732f1c00d62f557365727330c901389d2a425400f0d5366238662d373430392d623864642d3336306233393366623766394a2438656563373162652d356563622d343336362d613861632d38393062616339383033313562ac016163636570742d656e636f64696e673a206964656e746974790a636f6e74656e742d6c656e6774683a2033320a686f73743a203132372e302e302e313a34333839390a757365722d6167656e743a20507974686f6e2d75726c6c69622f332e31310a617574686f72697a6174696f6e3a205b72656d6f7665645d0a636f6e74656e742d747970653a206170706c69636174696f6e2f6a736f6e0a636f6e6e65631000c03a20636c6f73650a6a207b226d00f3304e616d65223a2022676f6e65406578616d706c652e636f6d227d72f9027b22736368656d6173223a5b2275726e3a696574663a706172616d733a7363696d3a2000a03a636f72653a322e303a5e0198225d2c226964223a22b201f70b352d373465612d616464302d373239656565333837313336222c88000e8700f0252c22616374697665223a747275652c226d657461223a7b227265736f7572636554797065223a2255736572222c226372656174657b00ff16323032362d31322d32335431393a35383a30332e3932355a222c226c6173744d6f646966692a000e216f636a01a1223a2268747470733a2f5202172e28010111000f6302021f2ffe001442766572736400da572f5c22315c22227d7d0aba06f002f00b332d373234612d396433332d6139353330343562393362341204d4020ff002132fd842f00215ff1566393066356362642d616337302d346665332d613566372d303364363832353431316533f0021a2f3636f0026e1a42f002977a6f5c753030656240cc0131222c20e602ff0c6f746865723a312e30223a207b226465736b223a20377d7d72a4031203251b2c59000f220300fa0a38622d373732332d386434362d65303766633335663333383822034a7a6fc3abb5000f2203391f31220316032a000f2203350ffe00090f2203000c5001143aa8015a377d7d0aa43d03ff0a38362d373037332d383934652d3235333265333836636430383d03193fc69b033e0315ff1562343032643635372d316634332d346135342d623635312d3237306636373133373338393e031b1f383e036e1a443e032d626f3903a065787465726e616c49644f0630652d324e0304bc051020bd053f7d728b4003260f300300f90c35322d373636352d623837652d333863393166343435346364222c8d00028c000865060dbe000f4203383f383538640614042a000f4203350f1001090a420360315c22227d7d');
INSERT INTO public.request_logs VALUES ('01a2a47b-6b72-7588-90c7-937ae5e713f5', '01a2a47b-74c9-7472-a7b1-440d7e464b04', '01a2a47b-74b0-73b3-950c-5c4c92eab1a1', 2, '\xcc090000f0380af2090a2430316132613437622d373463392d373437322d613762312d343430643765343634623034120461636d652204504f53542a1b2f7363696d2f656e64706f696e74732f1c00f6002f47726f75707330c901389ba701425600f5b0366238662d373430392d623864642d3336306233393366623766394a2438336134363730382d633065342d346565332d616262322d38363037636331376536363962ad016163636570742d656e636f64696e673a206964656e746974790a636f6e74656e742d6c656e6774683a203136310a686f73743a203132372e302e302e313a34333839390a757365722d6167656e743a20507974686f6e2d75726c6c69622f332e31310a617574686f72697a6174696f6e3a205b72656d6f7665645d6200f00e747970653a206170706c69636174696f6e2f6a736f6e0a636f6e6e65631000f1273a20636c6f73650a6aa1017b22646973706c61794e616d65223a20225374616666222c20226d656d62657273223a205b7b2276616c751f00078301ff0e61302d373538392d396663632d323466326338306136326630227d2c20330003f01735322d373636352d623837652d333863393166343435346364227d5d2c202264657363726970a300008b00f31b416c6c227d72f9057b22736368656d6173223a5b2275726e3a696574663a706172616d733a7363696d3a2000a13a636f72653a322e303ae30188225d2c226964223ab500fa0c62342d373136632d386562312d303038353239333961333839222c0a01040901060801155bd4000851000fd30007055100f006223a22626f62406578616d706c652e636f6d222c22a501f109223a2255736572222c2224726566223a2268747470733a2fb602172e30000111000cc702003b0027732fdc000f8b00072f7d2cbc00020fc2010708bc00865365637572697479b500025e010fb60023013c0009b7000f860007f2067d5d2c226d657461223a7b227265736f7572636554380101470090222c22637265617465e501ff16323032362d31322d32335431393a35383a30332e3935365a222c226c6173744d6f646966692a000e126f32030f8c011d018f0009d6000f69020942766572736500aa572f5c22315c22227d2cfd0202fc022a0ad4f504f00c62302d373362332d393530632d3563346339326561623161311204d9040ff504142fe985f50416f03162353231396338302d643137382d343665642d616164372d31656462353432663533393062ad016163636570742d656e636f64696e673a206964656e7469747974040af5042f3432f5046e1f8ef5040005e3021620f0030ff804052034317b06ff04362d613335372d313139653139643362363733f80407ff1039352d373465612d616464302d373239656565333837313336227d5d7d72eee2043a0f4f030705d50302ec0507f60006f5000fe504030ff3000705540000b402376e6e40b50406300400aa040fe504350f8b00070fe504040f7c010708bc004f676f6e65bd004f0f8c00070feb042f1f33eb0416032a000feb04360f7202090aeb0460315c22227d7d');
INSERT INTO public.request_logs VALUES ('01a2a47b-6b72-7588-90c7-937ae5e713f5', '01a2a47b-75b2-71d3-9175-16cdef31b817', '01a2a47b-75a1-701e-b7f4-149a5eb4de09', 3, '\x340c0000f6440af8060a2430316132613437622d373562322d373164332d393137352d313663646566333162383137120461636d65220550415443482a3f2f7363696d2f656e64706f696e74732f61636d652f55736572732f4e00f5133438622d373732332d386434362d65303766633335663333383830c80138ba1442242c00f0d5366238662d373430392d623864642d3336306233393366623766394a2434303064373438372d383431382d343264312d383239662d30643538393263633236613662ac016163636570742d656e636f64696e673a206964656e746974790a636f6e74656e742d6c656e6774683a2039300a686f73743a203132372e302e302e313a34333839390a757365722d6167656e743a20507974686f6e2d75726c6c69622f332e31310a617574686f72697a6174696f6e3a205b72656d6f7665645d0a636f6e74656e742d747970653a206170706c69636174696f6e2f6a736f6e0a636f6e6e65631000f1013a20636c6f73650a6a5a7b224f7065724a00f00973223a205b7b226f70223a2022616464222c2022706174680f004075726e3a6c01f0093a736368656d61733a636f72653a312e303a6163746976652c00f30576616c7565223a20747275657d5d7d72a4037b222f0031223a5b4300bf696574663a706172616d734f000040322e303abd0121222c2d00506f74686572640095225d2c226964223a22a8010fd40108003d00f30e7365724e616d65223a227a6fc3ab406578616d706c652e636f6d222c22b100103aa700f0062c226d657461223a7b227265736f757263655479703800038700606372656174657b00ff16323032362d31322d32335431393a35383a30332e3931355a222c226c6173744d6f646966692a000e216f636a01b0223a2268747470733a2f2f5501172ea1000111000fd2022772222c227665727364009c572f5c22315c22227d5001f9003a7b226465736b223a377d7d0a97097b03ff0a61642d373363622d393161392d3763303139363135326333307b0322f00a35322d373636352d623837652d3338633931663434353463647b0336f54542f5030f7b030af53165623036623564622d336361302d343836652d393538612d37613336303832636237323862ad016163636570742d656e636f64696e673a206964656e746974791a03047b032f31347c036f2f8c017d031458726f6c65736203255b7b6d03f203227b5c2269645c223a5c22722d315c222c5c1b0001120061526561646572150070646973706c61791703011b00e043616e20726561645c227d227d5daf032f8f05af03250f9f03000ff80106c0222c2265787465726e616c492e033a652d32b20347626f6240100307b103f60066616c73652c2267726f757073223a0501081804f40c62342d373136632d386562312d303038353239333961333839222c0401c2223a225374616666222c2274ee03df646972656374222c22247265669d031d11479000172f9c040f840007337d5d2cce0108bf0002a70109a100049f010132000fa404293f383538a4041251342e3230312a000fa404350f0302090aa404fa0b332d326264343365386538323434346438375c22227d7d0a9c089a04ff09312d373031652d623766342d3134396135656234646530399a043f2f962d9a0415ff1739623065333036362d636335352d346164362d396166332d62623138393034396435636362ac9a04182f363915086e1f45980405617265706c6163ed07041908034e0707ff0701a7030051042fdd045104ff540f1f04533f3139301f04641c321f0460375c22227d7d');
INSERT INTO public.request_logs VALUES ('01a2a47b-6b72-7588-90c7-937ae5e713f5', '01a2a47b-75cb-70e8-8cbe-bc685b8c4f14', '01a2a47b-75c2-75fe-aeeb-334ab11f9a44', 2, '\xf7030000f0380a8e050a2430316132613437622d373563622d373065382d386362652d626336383562386334663134120461636d652204504f53542a1a2f7363696d2f656e64706f696e74732f1c00d62f557365727330990338c32c425400f449366238662d373430392d623864642d3336306233393366623766394a2432626362663362652d396262302d346434652d383336312d6230393662313434396466345241416e6f746865722075736572206f662074686973207d008120686173207468651e00f5854e616d652022414e4e406578616d706c652e636f6d222e62ac016163636570742d656e636f64696e673a206964656e746974790a636f6e74656e742d6c656e6774683a2033310a686f73743a203132372e302e302e313a34333839390a757365722d6167656e743a20507974686f6e2d75726c6c69622f332e31310a617574686f72697a6174696f6e3a205b72656d6f7665645d6100c1747970653a206170706c69632500c22f6a736f6e0a636f6e6e65633500a4636c6f73650a6a1f7b22ce002e223ad000ff617d72b1017b22736368656d6173223a5b2275726e3a696574663a706172616d733a7363696d3a6170693a6d657373616765733a322e303a4572726f72225d2c22737461747573223a22343039222c227363696d54797065223a22756e697175656e657373222c2264657461696c223a2280011c1c5c8101785c222e227d8a011402fa0d37322d373538382d393063372d3933376165356537313366350ae3029102002900f00766652d616565622d33333461623131663961343412047502af220644454c4554452a3f930207162fe002ff113439352d373465612d616464302d37323965656533383731333630cc0138e86eb80215ff1762306635373538612d653861322d343962312d383434652d65666137306231633063663362997502080f62026660636c6f73650a');
INSERT INTO public.request_logs VALUES ('01a2a47b-6bb2-735c-a82e-502157198629', '01a2a47b-75d9-74da-905f-7aec8d1d0662', '01a2a47b-75d9-74da-905f-7aec8d1d0662', 1, '\xda020000f23a0ad7050a2430316132613437622d373564392d373464612d393035662d3761656338643164303636321206676c6f6265782204504f53542a1c2f7363696d2f656e64706f696e74732f1e00d62f557365727330c901389a3d42580040366262375d00f5a7372d626538332d6639626433393734353361374a2439306437613336382d333162352d343038382d613037652d61363831306435396466393662ac016163636570742d656e636f64696e673a206964656e746974790a636f6e74656e742d6c656e6774683a2031380a686f73743a203132372e302e302e313a34333839390a757365722d6167656e743a20507974686f6e2d75726c6c69622f332e31310a617574686f72697a6174696f6e3a205b72656d6f7665645d6100f00e747970653a206170706c69636174696f6e2f6a736f6e0a636f6e6e65631000f3323a20636c6f73650a6a127b22757365724e616d65223a20226564227d72ed027b22736368656d6173223a5b2275726e3a696574663a706172616d733a7363696d3a2000a03a636f72653a322e303a500198225d2c226964223a22a801f70b362d373536662d616635642d363838386665373939356365222c7a00007900f0252c22616374697665223a747275652c226d657461223a7b227265736f7572636554797065223a2255736572222c226372656174656d00ff16323032362d31322d32335431393a35383a30342e3234365a222c226c6173744d6f646966692a000e126f2901a1223a2268747470733a2f3802c12e6578616d706c652e636f6d11000f4902041f2ff2001442766572736600a0572f5c22315c22227d7d');
INSERT INTO public.request_logs VALUES ('01a2a47b-6bb2-735c-a82e-502157198629', '01a2a47b-7603-70da-bbe0-9fee7d7d6829', '01a2a47b-75ea-7693-abfb-03602292a63c', 2, '\x4f050000f6510af7060a2430316132613437622d373630332d373064612d626265302d3966656537643764363832391206676c6f626578220550415443482a1f2f7363696d2f656e64706f696e74732f676c6f6265782f55736572732f343230c80138983f425c00f0d5366262372d373564372d626538332d6639626433393734353361374a2435653361323862612d616239382d343039312d396665612d32386135633364616230633062ac016163636570742d656e636f64696e673a206964656e746974790a636f6e74656e742d6c656e6774683a2036390a686f73743a203132372e302e302e313a34333839390a757365722d6167656e743a20507974686f6e2d75726c6c69622f332e31310a617574686f72697a6174696f6e3a205b72656d6f7665645d0a636f6e74656e742d747970653a206170706c69636174696f6e2f6a736f6e0a636f6e6e65631000f1013a20636c6f73650a6a457b224f7065724a00f00d73223a205b7b226f70223a20227265706c616365222c20227061746813005161637469761200f02176616c7565223a2066616c73657d5d7d72d6037b22736368656d6173223a5b2275726e3a696574663a706172616d733a8601133a2000a03a636f72653a322e303a8601e0225d2c226964223a223432222c22f800a24e616d65223a22646940cc01a42e6578616d706c65222c8100113a7700702c2267726f75707000147b9100f408223030672d53616c6573222c22646973706c6179223a221200327479705b00f00772656374222c2224726566223a2268747470733a2f2fa600046e00412e636f6d11000e3d0211477700162f6b00f2067d5d2c226d657461223a7b227265736f75726365546b0001e300802c22637265617465e700ff16323032362d31322d32335431393a35383a30342e3033385a222c226c6173744d6f646966692a0006313238362a00216f63b1010fbc001f00900000f90272222c22766572734400f80f572f5c22322d616562313166303366333534336365665c22227d7d0ad2037a03fc0b3565612d373639332d616266622d3033363032323932613633637a031f273d01147630cc0138a56542de030f82030af53137373932653563632d343230332d343264312d623638632d38326539363036353238646562ad016163636570742d656e636f64696e673a206964656e7469747921030482033f31313283036e1f70830305386164647f03706d656d62657273130003ef0200ae03040b001522c404f012373564362d373536662d616635642d363838386665373939356365227d5d7d5d7d');
INSERT INTO public.request_logs VALUES ('01a2a47b-6bb2-735c-a82e-502157198629', '01a2a47b-7615-7046-8ee7-3bd5a1760cbd', '01a2a47b-7615-7046-8ee7-3bd5a1760cbd', 1, '\x85020000f6530a82050a2430316132613437622d373631352d373034362d386565372d3362643561313736306362641206676c6f62657822035055542a232f7363696d2f656e64706f696e74732f676c6f6265782f55736572732f3030752d437930990338ba35425e00f0ae366262372d373564372d626538332d6639626433393734353361374a2463626438636566642d623364322d346135312d383964352d3462316136363561323736365234416e6f746865722075736572206f66207468697320656e64706f696e74206861732074686520757365724e616d6520226564222e62ac016163636570742d656e636f64696e673a206964656e746974790a636f6e74656e742d6c656e6774683a2033350a686f73743a203132372e302e302e313a34333839390a5400f5242d6167656e743a20507974686f6e2d75726c6c69622f332e31310a617574686f72697a6174696f6e3a205b72656d6f7665645d6100c1747970653a206170706c69632500502f6a736f6e8000306e65631000c03a20636c6f73650a6a237b226d00614e616d65223ac300802c202261637469761000f01766616c73657d72a4017b22736368656d6173223a5b2275726e3a696574663a706172616d733a9e01f01b3a6170693a6d657373616765733a322e303a4572726f72225d2c22737461747573223a22343039222c222e00ff0e54797065223a22756e697175656e657373222c2264657461696c223a2277011cb65c2265645c222e227d8a015c02f00c366262322d373335632d613832652d353032313537313938363239');
INSERT INTO public.request_logs VALUES ('01a2a47b-6b72-7588-90c7-937ae5e713f5', '01a2a47b-8269-74c3-9f7b-49531a702b84', '01a2a47b-8255-7481-9230-47706dbbb97e', 2, '\xb80a0000f6680ae10a0a2430316132613437622d383236392d373463332d396637622d343935333161373032623834120461636d6522034745542a3a2f7363696d2f656e64706f696e74732f61636d652f55736572733f636f756e743d3126736f727442793d757365724e616d6526637572736f723d30c80138c845427300f1ff3c366238662d373430392d623864642d3336306233393366623766394a2436653963613538302d653130312d343233332d623630312d6366636463616234666232326299016163636570742d656e636f64696e673a206964656e746974790a686f73743a203132372e302e302e313a34333839390a757365722d6167656e743a20507974686f6e2d75726c6c69622f332e31310a617574686f72697a6174696f6e3a205b72656d6f7665645d0a636f6e74656e742d747970653a206170706c69636174696f6e2f6a736f6e0a636f6e6e656374696f6e3a20636c6f73650a7283087b22736368656d6173223a5b2275726e3a696574663a706172616d733a7363696d3a6170693a6d657373616765733a322e303a4c697374526573706f6e7365225d2c22746f74616c526573756c7473223a332c226974656d7350657250616765223a312c226e657874436101ff7b223a22547870666b6e55506c4c5a6778773838696e704d5030314b76657353742d6658644c4c5a685f544e47516e3356624a394f32486a43307349436f724138564e53475a7139567a4766356b6b4563506872574e55586f31534772446e74623061486f61776b5a59576c75356c44635079777978576a63327230222c225265736f7572636573223a5bf9000f031901a03a636f72653a322e303a42022f222c260103042d00fd04657874656e73696f6e3a656e746572707269733d0000aa02065100855d2c226964223a22e602f00f373434312d373437362d613335372d313139653139643362363733222c22610050726e616c49340030652d31910003c502f107223a22416e6e406578616d706c652e636f6d222c226e1900807b2266616d696c79ec02f303223a2253747261c39f65222c22676976656e1600f00b416e6e227d2c22616374697665223a747275652c22656d61696c1e02bd7b2276616c7565223a22616500007202f202223a22776f726b222c227072696d61727942009a7d5d2c2267726f7570440007ee00f02561302d373538392d396663632d323466326338306136326630222c22646973706c6179223a225365637572697479222c227479708700f108646972656374222c2224726566223a2268747470733a2ffd03172e05010111000c0e04114793001f2f87001200c3004a726f6c65c2005161646d696e1c000f3703020f110213f20c3a7b226465706172746d656e74223a224f7073222c226d616e61671e00047401c06d2d31227d7d2c226d657461cf011372cb0212540c01039b02606372656174651a02fa1e323032362d31322d32335431393a35383a30332e3834315a222c226c6173744d6f64696669656422e280a60ad16405f00c35352d373438312d393233302d3437373036646262623937651204ba027f22034745542a2a5601020087000664051163f30301540536da6842c7050f54050aff1438393837663866642d633633312d343262332d613065662d33636337623733633138615405ff00ff57765564333754786462356b69716852385a656f5935617430692d30543936674b7362726f33706e4c6a353869306f6a7161695a6e4e3943344d32754f6a77504a57317a65482d5032696666744550544e4d54596e71736a6b712d6c6a556671333556754a73414205ffffff060b6c05603a3538e280a6');
INSERT INTO public.request_logs VALUES ('01a2a47b-6b72-7588-90c7-937ae5e713f5', '01a2a47b-8281-73d7-96bc-e1ed33a2fba7', '01a2a47b-827c-761f-be48-e44f01e287f4', 2, '\xd4090000f6590ae9080a2430316132613437622d383238312d373364372d393662632d653165643333613266626137120461636d6522034745542a2b2f7363696d2f656e64706f696e74732f61636d652f47726f7570733f636f756e743d3126637572736f723d30c80138d11b426400f1ff3c366238662d373430392d623864642d3336306233393366623766394a2436653664363136342d666432312d343434332d616236642d3666623832616238383430336299016163636570742d656e636f64696e673a206964656e746974790a686f73743a203132372e302e302e313a34333839390a757365722d6167656e743a20507974686f6e2d75726c6c69622f332e31310a617574686f72697a6174696f6e3a205b72656d6f7665645d0a636f6e74656e742d747970653a206170706c69636174696f6e2f6a736f6e0a636f6e6e656374696f6e3a20636c6f73650a729a067b22736368656d6173223a5b2275726e3a696574663a706172616d733a7363696d3a6170693a6d657373616765733a322e303a4c697374526573706f6e7365225d2c22746f74616c526573756c7473223a322c226974656d7350657250616765223a312c226e657874436101ff69223a2248757236537669336458654d6d335f42586c5852664136415f564956793959624168357a726d68343866646165504f4361507474544f704136484e436c5134356b477643646b76665077444755534458305f6831336543753678785a6c455968664d57516741222c225265736f7572636573223a5be7000f030701a13a636f72653a322e303a210295225d2c226964223a221102f22e373461302d373538392d396663632d323466326338306136326630222c22646973706c61794e616d65223a225365637572697479222c226d656d6265728b004076616c751f00075400f60a34312d373437362d613335372d3131396531396433623637335400f006223a22416e6e406578616d706c652e636f6d222c22eb01f109223a2255736572222c2224726566223a2268747470733a2ff702172e30000111000c0803003b002f732f8b0012d37d5d2c226d657461223a7b22725d0112548100022d01802c226372656174653101ff16323032362d31322d32335431393a35383a30332e3933365a222c226c6173744d6f646966692a000451342e3232312a00126fc1020fd5001d018f0009d6000fb5010942766572736500f900572f5c22325c22227d7d5d7d0ae50a6c04f80a37632d373631662d626534382d6534346630316532383766346c041f3d640107056b04f80366696c7465723d757365724e616d652b70727e044692820142e3040f7f040aff1535373461343634622d333166392d343661652d616135302d3662356338333738383961637f048a2f830898030f0f7f041c1f337f040dff5652674b6b64496353546b44633749355443326b5674394e414c734559685643476c786877694b3476505f544831452d5768666459565074743933507557315a554c663772704e395f78466b3048696e65733146475f3471314277423168474f6f467362787a7f04300098032f222c93050304ac0450657874656ebb02a23a656e74657270726973bc04073d003761636d14000fcf04000f7b040900610050726e616c49a80330652d31910003b7020f8f0402116ef804757b2266616d696c0605e0747261c39f65222c22676976656ef402023d00f008227d2c22616374697665223a747275652c22656d61696c8b060625051f61f40405e2776f726b222c227072696d6172794200517d5d2c2267d9070f6905050f08040903bd050ab9050362056f6469726563746405240f8f041900c3004b726f6c65060141646d696e1c000fa407020f110213f0043a7b226465706172746d656e74223a224f70739a0642616e61671e000499066f6d2d31227d7ded0506035e020fec050b223834c2050fec0508603a3538e280a6');
INSERT INTO public.request_logs VALUES ('01a2a47b-6bb2-735c-a82e-502157198629', '01a2a47b-829c-7114-9c9c-e0d67b669615', '01a2a47b-829c-7114-9c9c-e0d67b669615', 1, '\x1b040000f65c0a98080a2430316132613437622d383239632d373131342d396339632d6530643637623636393631351206676c6f62657822034745542a2c2f7363696d2f656e64706f696e74732f676c6f6265782f55736572733f636f756e743d3126637572736f723d30c80138bc78426700ffffb9366262372d373564372d626538332d6639626433393734353361374a2463613964356562322d653230302d343432392d626564392d3462663336303262666334636299016163636570742d656e636f64696e673a206964656e746974790a686f73743a203132372e302e302e313a34333839390a757365722d6167656e743a20507974686f6e2d75726c6c69622f332e31310a617574686f72697a6174696f6e3a205b72656d6f7665645d0a636f6e74656e742d747970653a206170706c69636174696f6e2f6a736f6e0a636f6e6e656374696f6e3a20636c6f73650a72c6057b22736368656d6173223a5b2275726e3a696574663a706172616d733a7363696d3a6170693a6d657373616765733a322e303a4c697374526573706f6e7365225d2c22746f74616c526573756c7473223a332c226974656d7350657250616765223a312c226e657874437572736f72223a22495631747744616546764d4745515553496b726d6d59386e4f774937453648496b665042354569596748636f32485a65613571365779585277597630644d674155533848326f6b6e312d477932496c306a78525557542d5951665341525051367561474d6a67222c225265736f7572636573223a5be7000f030701a03a636f72653a322e303a2002f211225d2c226964223a223030752d4379222c22757365724e616d65223a226379406802f00f2e6578616d706c65222c22616374697665223a747275652c2267726f75705a01607b2276616c753500f4073030672d53616c6573222c22646973706c6179223a22120000ba01f10b223a22646972656374222c2224726566223a2268747470733a2fc902046d00412e636f6d11000eda0211477700162f6b00d37d5d2c226d657461223a7b2272160112546b0001e600802c22637265617465ea00f316323031392d30332d30345430353a30363a30372e3839305a222c226c6173744d6f646966692a00c132312d30322d30335430343a2d00412e3738392a00126f79020fbc001f00900025732f6f0142766572734800f00e572f5c22312d616562313166303366333534336365665c22227d7d5d7d');
INSERT INTO public.resources VALUES ('01a2a47b-6b72-7588-90c7-937ae5e713f5', '01a2a47b-7441-7476-a357-119e19d3b673', 1, 1, 1798055883841000, 1798055883841000, 0, '00000000-0000-0000-0000-000000000000', 'e-1', 'ann@example.com', 'Ann@example.com', '{"externalId":"e-1","userName":"Ann@example.com","name":{"familyName":"Straße","givenName":"Ann"},"active":true,"emails":[{"value":"ann@example.com","type":"work","primary":true}],"roles":[{"value":"admin"}],"urn:ietf:params:scim:schemas:extension:enterprise:2.0:User":{"department":"Ops","manager":{"value":"m-1"}},"shoeSize":9007199254740993,"urn:acme:2.0:User":{"badge":"B-1","level":3,"hired":"2020-01-02T03:04:05Z","pin":"4711"}}', '{"name": [{"givenname": "ann", "familyname": "strasse"}], "roles": [{"value": "admin"}], "active": [{"value": "true"}], "emails": [{"type": "work", "value": "ann@example.com", "primary": "true"}], "schemas": [{"value": "urn:ietf:params:scim:schemas:core:2.0:user"}, {"value": "urn:ietf:params:scim:schemas:extension:enterprise:2.0:user"}, {"value": "urn:acme:2.0:user"}], "shoesize": [{"value|f": ["9007199254740993"], "value|n": ["250000000169007199254740993"]}], "username": [{"value": "ann@example.com"}], "externalid": [{"value": "e-1"}], "urn:acme:2.0:user": [{}], "urn:acme:2.0:user:pin": [{"value|f": ["4711"], "value|x": ["4711"]}], "urn:acme:2.0:user:badge": [{"value|f": ["b-1"], "value|x": ["B-1"]}], "urn:acme:2.0:user:hired": [{"value|f": ["2020-01-02t03:04:05z"], "value|t": ["4613263952672387904"], "value|x": ["2020-01-02T03:04:05Z"]}], "urn:acme:2.0:user:level": [{"value|f": ["3"], "value|n": ["250000000013"]}], "urn:ietf:params:scim:schemas:extension:enterprise:2.0:user": [{}], "urn:ietf:params:scim:schemas:extension:enterprise:2.0:user:manager": [{"value": "m-1"}], "urn:ietf:params:scim:schemas:extension:enterprise:2.0:user:department": [{"value": "ops"}]}');
INSERT INTO public.resources VALUES ('01a2a47b-6b72-7588-90c7-937ae5e713f5', '01a2a47b-748b-7723-8d46-e07fc35f3388', 1, 1, 1798055883915000, 1798055883915000, 0, '01a2a47b-748b-7723-8d46-e07fc35f3388', NULL, 'zoë@example.com', 'zoë@example.com', '{"userName":"zoë@example.com","urn:other:1.0":{"desk":7},"active":true}', '{"active": [{"value": "true"}], "schemas": [{"value": "urn:ietf:params:scim:schemas:core:2.0:user"}, {"value": "urn:other:1.0"}], "username": [{"value": "zoë@example.com"}], "urn:other:1.0": [{}], "urn:other:1.0:desk": [{"value|f": ["7"], "value|n": ["250000000017"]}]}');
INSERT INTO public.resources VALUES ('01a2a47b-6b72-7588-90c7-937ae5e713f5', '01a2a47b-74b4-716c-8eb1-00852939a389', 2, 1, 1798055883956000, 1798055883956000, 2, '01a2a47b-74b4-716c-8eb1-00852939a389', NULL, 'staff', 'Staff', '{"displayName":"Staff","description":"All"}', '{"schemas": [{"value": "urn:ietf:params:scim:schemas:core:2.0:group"}], "description": [{"value|f": ["all"], "value|x": ["All"]}], "displayname": [{"value": "staff"}]}');
INSERT INTO public.resources VALUES ('01a2a47b-6bb2-735c-a82e-502157198629', '00002efa-753f-81ef-ba76-c10a5d15c66a', 1, 1, 1551675967890000, 1612325106789000, 0, '00002efa-753f-81ef-ba76-c10a5d15c66a', NULL, 'cy@globex.example', 'cy@globex.example', '{"userName":"cy@globex.example","active":true}', '{"active": [{"value": "true"}], "schemas": [{"value": "urn:ietf:params:scim:schemas:core:2.0:user"}], "username": [{"value": "cy@globex.example"}]}');
INSERT INTO public.resources VALUES ('01a2a47b-6bb2-735c-a82e-502157198629', '00007347-5cb4-8a56-8e8d-a8a045ced110', 1, 2, 1798055884038000, 1798055884286000, 0, '00007347-5cb4-8a56-8e8d-a8a045ced110', NULL, 'di@globex.example', 'di@globex.example', '{"userName":"di@globex.example","active":false}', '{"active": [{"value": "false"}], "schemas": [{"value": "urn:ietf:params:scim:schemas:core:2.0:user"}], "username": [{"value": "di@globex.example"}]}');
INSERT INTO public.resources VALUES ('01a2a47b-6b72-7588-90c7-937ae5e713f5', '01a2a47b-7452-7665-b87e-38c91f4454cd', 1, 3, 1798055883858000, 1798055884201000, 0, '00000000-0000-0000-0000-000000000000', 'e-2', 'bob@example.com', 'bob@example.com', '{"externalId":"e-2","userName":"bob@example.com","active":false,"roles":[{"value":"Reader","display":"Can read"}]}', '{"roles": [{"value": "reader", "display": "can read"}], "active": [{"value": "false"}], "schemas": [{"value": "urn:ietf:params:scim:schemas:core:2.0:user"}], "username": [{"value": "bob@example.com"}], "externalid": [{"value": "e-2"}]}');
INSERT INTO public.resources VALUES ('01a2a47b-6b72-7588-90c7-937ae5e713f5', '01a2a47b-74a0-7589-9fcc-24f2c80a62f0', 2, 2, 1798055883936000, 1798055884221000, 1, '01a2a47b-74a0-7589-9fcc-24f2c80a62f0', NULL, 'security', 'Security', '{"displayName":"Security"}', '{"schemas": [{"value": "urn:ietf:params:scim:schemas:core:2.0:group"}], "displayname": [{"value": "security"}]}');
INSERT INTO public.resources VALUES ('01a2a47b-6bb2-735c-a82e-502157198629', '01a2a47b-75d6-756f-af5d-6888fe7995ce', 1, 1, 1798055884246000, 1798055884246000, 0, '01a2a47b-75d6-756f-af5d-6888fe7995ce', NULL, 'ed', 'ed', '{"userName":"ed","active":true}', '{"active": [{"value": "true"}], "schemas": [{"value": "urn:ietf:params:scim:schemas:core:2.0:user"}], "username": [{"value": "ed"}]}');
INSERT INTO public.resources VALUES ('01a2a47b-6bb2-735c-a82e-502157198629', '00007758-6e66-88a6-8ed2-6a6b23550c57', 2, 3, 1798055884041000, 1798055884263000, 3, '00007758-6e66-88a6-8ed2-6a6b23550c57', NULL, 'sales', 'Sales', '{"displayName":"Sales"}', '{"schemas": [{"value": "urn:ietf:params:scim:schemas:core:2.0:group"}], "displayname": [{"value": "sales"}]}');
INSERT INTO public.revoked_credentials VALUES ('01a2a47b-6b44-728a-8389-66e64b4f60a7', NULL, 'Former', NULL);
INSERT INTO public.revoked_credentials VALUES ('01a2a47b-6ba2-76d1-84cb-e62af663822e', '01a2a47b-6b72-7588-90c7-937ae5e713f5', NULL, 'HLaRr4DPw50c6TjWDZOTBUWaOrVqdoSMAD8bTzyu2Gk');
INSERT INTO public.role_mappings VALUES ('01a2a47b-6b72-7588-90c7-937ae5e713f5', 'eae9d2ef-dbc7-4442-87cd-b58857d5ba8a', '{"roles":[{"name":"admin","description":"Manages the account","groups":[],"values":["Admin"]},{"name":"staff","description":null,"groups":["01a2a47b-74b4-716c-8eb1-00852939a389"],"values":[]}],"default_role":"member"}', true, 1798055883990000);
INSERT INTO public.seaql_migrations VALUES ('0001_directory', 1798055881);
INSERT INTO public.seaql_migrations VALUES ('0002_role_terms', 1798055881);
INSERT INTO public.seaql_migrations VALUES ('0003_delivery', 1798055881);
INSERT INTO public.seaql_migrations VALUES ('0004_access', 1798055881);
INSERT INTO public.seaql_migrations VALUES ('0005_connect', 1798055881);
INSERT INTO public.seaql_migrations VALUES ('0006_health', 1798055881);
INSERT INTO public.seaql_migrations VALUES ('0007_endpoint_keys', 1798055881);
INSERT INTO public.sequencer VALUES (1, 1000000000031, 0, 1000000000031, 0);
INSERT INTO public.tallies VALUES ('01a2a47b-6b72-7588-90c7-937ae5e713f5', 1, 0, 1, 0);
INSERT INTO public.tallies VALUES ('01a2a47b-6b72-7588-90c7-937ae5e713f5', 1, 1, 1, 0);
INSERT INTO public.tallies VALUES ('01a2a47b-6b72-7588-90c7-937ae5e713f5', 1, 2, 1, 0);
INSERT INTO public.tallies VALUES ('01a2a47b-6b72-7588-90c7-937ae5e713f5', 1, 3, 1, 0);
INSERT INTO public.tallies VALUES ('01a2a47b-6b72-7588-90c7-937ae5e713f5', 2, 4, 1, 0);
INSERT INTO public.tallies VALUES ('01a2a47b-6b72-7588-90c7-937ae5e713f5', 2, 5, 1, 0);
INSERT INTO public.tallies VALUES ('01a2a47b-6bb2-735c-a82e-502157198629', 1, 6, 2, 0);
INSERT INTO public.tallies VALUES ('01a2a47b-6bb2-735c-a82e-502157198629', 2, 7, 1, 0);
INSERT INTO public.tallies VALUES ('01a2a47b-6b72-7588-90c7-937ae5e713f5', 1, 8, 0, 1);
INSERT INTO public.tallies VALUES ('01a2a47b-6bb2-735c-a82e-502157198629', 1, 10, 1, 0);
INSERT INTO public.traffic VALUES ('01a2a47b-6b72-7588-90c7-937ae5e713f5', 29967598, 15, 1);
INSERT INTO public.traffic VALUES ('01a2a47b-6bb2-735c-a82e-502157198629', 29967598, 5, 1);
INSERT INTO public.webhook_queues VALUES ('01a2a47b-6b72-7588-90c7-937ae5e713f5', '01a2a47b-7416-7266-a53b-d41093c00e2e', 1000000000004, 1000000000028, NULL, 0, 0, NULL, NULL, NULL, NULL, NULL, 0, NULL, 0);
INSERT INTO public.webhook_queues VALUES ('01a2a47b-6b72-7588-90c7-937ae5e713f5', '01a2a47b-7436-706a-a307-41347b4cdfa5', 1000000000016, 1000000000028, 1798055884057000, 0, 0, NULL, NULL, NULL, NULL, NULL, 0, '43f05ded-76ff-4507-b135-c6e4e42e179c', 1798055884058000);
INSERT INTO public.webhook_queues VALUES ('01a2a47b-6bb2-735c-a82e-502157198629', '01a2a47b-7436-706a-a307-41347b4cdfa5', 1000000000020, 1000000000029, 1798055884110000, 0, 0, NULL, NULL, NULL, NULL, NULL, 0, '3e32d734-3739-43ac-b975-cc831663fa93', 1798055884111000);
INSERT INTO public.webhooks VALUES ('01a2a47b-7416-7266-a53b-d41093c00e2e', '01a2a47b-6b72-7588-90c7-937ae5e713f5', 'http://127.0.0.1:39941', 'The app', 'whsec_qkbu/MKgE+2HNvARKqpNMoAJJqelaw5RbxneH9v3FiY=', '[]', false, 2046, 1, false, false, 1, 1000000000004, 1798055883801000);
INSERT INTO public.webhooks VALUES ('01a2a47b-7436-706a-a307-41347b4cdfa5', NULL, 'http://127.0.0.1:39941', NULL, 'whsec_c9VJ4vsTjh5W9wpEdjjQl93WEXb9buGaueGSN5WAh3E=', '[]', false, 4094, 2, false, false, 1, 1000000000004, 1798055883831000);
SELECT pg_catalog.setval('public.outbox_seq_seq', 31, true);
ALTER TABLE ONLY public.access_scans
    ADD CONSTRAINT access_scans_pkey PRIMARY KEY (endpoint_id, group_id);
ALTER TABLE ONLY public.access_trackers
    ADD CONSTRAINT access_trackers_pkey PRIMARY KEY (endpoint_id);
ALTER TABLE ONLY public.announced_access
    ADD CONSTRAINT announced_access_pkey PRIMARY KEY (endpoint_id, user_id);
ALTER TABLE ONLY public.credentials
    ADD CONSTRAINT credentials_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.credentials
    ADD CONSTRAINT credentials_secret_hash_key UNIQUE (secret_hash);
ALTER TABLE ONLY public.emails
    ADD CONSTRAINT emails_pkey PRIMARY KEY (endpoint_id, address, user_id);
ALTER TABLE ONLY public.endpoint_health
    ADD CONSTRAINT endpoint_health_pkey PRIMARY KEY (endpoint_id);
ALTER TABLE ONLY public.endpoints
    ADD CONSTRAINT endpoints_name_key UNIQUE (name);
ALTER TABLE ONLY public.endpoints
    ADD CONSTRAINT endpoints_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.epochs
    ADD CONSTRAINT epochs_pkey PRIMARY KEY (after_position);
ALTER TABLE ONLY public.events
    ADD CONSTRAINT events_pkey PRIMARY KEY (endpoint_id, "position");
ALTER TABLE ONLY public.extensions
    ADD CONSTRAINT extensions_pkey PRIMARY KEY (endpoint_id, urn);
ALTER TABLE ONLY public.foreign_ids
    ADD CONSTRAINT foreign_ids_pkey PRIMARY KEY (endpoint_id, resource_id);
ALTER TABLE ONLY public.former_members
    ADD CONSTRAINT former_members_pkey PRIMARY KEY (endpoint_id, deletion, member_id);
ALTER TABLE ONLY public.instance
    ADD CONSTRAINT instance_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.memberships
    ADD CONSTRAINT memberships_pkey PRIMARY KEY (endpoint_id, group_id, member_id);
ALTER TABLE ONLY public.nesting_revisions
    ADD CONSTRAINT nesting_revisions_pkey PRIMARY KEY (endpoint_id);
ALTER TABLE ONLY public.operator_clients
    ADD CONSTRAINT operator_clients_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.operator_clients
    ADD CONSTRAINT operator_clients_secret_hash_key UNIQUE (secret_hash);
ALTER TABLE ONLY public.outbox
    ADD CONSTRAINT outbox_pkey PRIMARY KEY (endpoint_id, seq, part);
ALTER TABLE ONLY public.refused_removals
    ADD CONSTRAINT refused_removals_pkey PRIMARY KEY (endpoint_id, member_id, group_id);
ALTER TABLE ONLY public.request_logs
    ADD CONSTRAINT request_logs_pkey PRIMARY KEY (endpoint_id, newest);
ALTER TABLE ONLY public.resources
    ADD CONSTRAINT resources_pkey PRIMARY KEY (endpoint_id, kind, id);
ALTER TABLE ONLY public.revoked_credentials
    ADD CONSTRAINT revoked_credentials_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.revoked_tokens
    ADD CONSTRAINT revoked_tokens_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.role_mappings
    ADD CONSTRAINT role_mappings_pkey PRIMARY KEY (endpoint_id);
ALTER TABLE ONLY public.seaql_migrations
    ADD CONSTRAINT seaql_migrations_pkey PRIMARY KEY (version);
ALTER TABLE ONLY public.sequencer
    ADD CONSTRAINT sequencer_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.setup_links
    ADD CONSTRAINT setup_links_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.setup_links
    ADD CONSTRAINT setup_links_secret_hash_key UNIQUE (secret_hash);
ALTER TABLE ONLY public.skipped_events
    ADD CONSTRAINT skipped_events_pkey PRIMARY KEY (endpoint_id, webhook_id, "position");
ALTER TABLE ONLY public.tallies
    ADD CONSTRAINT tallies_pkey PRIMARY KEY (endpoint_id, kind, lane);
ALTER TABLE ONLY public.traffic
    ADD CONSTRAINT traffic_pkey PRIMARY KEY (endpoint_id, minute);
ALTER TABLE ONLY public.webhook_queues
    ADD CONSTRAINT webhook_queues_pkey PRIMARY KEY (endpoint_id, webhook_id);
ALTER TABLE ONLY public.webhooks
    ADD CONSTRAINT webhooks_pkey PRIMARY KEY (id);
CREATE INDEX credentials_by_endpoint ON public.credentials USING btree (endpoint_id);
CREATE INDEX endpoint_health_by_due ON public.endpoint_health USING btree (due_at);
CREATE INDEX events_by_position ON public.events USING btree ("position");
CREATE INDEX events_by_resource ON public.events USING btree (endpoint_id, resource_id, "position") WHERE (resource_id IS NOT NULL);
CREATE INDEX events_of_removals ON public.events USING btree (endpoint_id, "time", "position") WHERE (type = ANY (ARRAY[(4)::bigint, (5)::bigint, (8)::bigint]));
CREATE INDEX memberships_by_member ON public.memberships USING btree (endpoint_id, member_id, group_id) WHERE (member_id IS NOT NULL);
CREATE INDEX memberships_of_groups ON public.memberships USING btree (endpoint_id, group_id, member_kind) WHERE (member_kind = 2);
CREATE INDEX outbox_by_seq ON public.outbox USING btree (seq, part);
CREATE UNIQUE INDEX resources_by_external_id ON public.resources USING btree (endpoint_id, kind, external_id, external_slot) WHERE (external_id IS NOT NULL);
CREATE INDEX resources_by_modified ON public.resources USING btree (endpoint_id, kind, modified) WHERE (modified IS NOT NULL);
CREATE UNIQUE INDEX resources_by_name ON public.resources USING btree (endpoint_id, kind, name_key) WHERE (name_key IS NOT NULL);
CREATE INDEX resources_inactive ON public.resources USING btree (endpoint_id, kind) WHERE ((((terms -> 'active'::text) -> 0) ->> 'value'::text) = 'false'::text);
CREATE INDEX revoked_credentials_by_endpoint ON public.revoked_credentials USING btree (endpoint_id);
CREATE INDEX revoked_credentials_by_hash ON public.revoked_credentials USING btree (secret_hash);
CREATE INDEX setup_links_by_endpoint ON public.setup_links USING btree (endpoint_id, id);
CREATE INDEX skipped_events_by_position ON public.skipped_events USING btree ("position");
CREATE INDEX skipped_events_by_webhook ON public.skipped_events USING btree (webhook_id, "position");
CREATE INDEX webhook_queues_by_webhook ON public.webhook_queues USING btree (webhook_id);
CREATE INDEX webhook_queues_pending ON public.webhook_queues USING btree (webhook_id, retry_at) WHERE ("position" < newest);
CREATE INDEX webhooks_by_endpoint ON public.webhooks USING btree (endpoint_id);
ALTER TABLE ONLY public.access_trackers
    ADD CONSTRAINT access_trackers_endpoint_id_fkey FOREIGN KEY (endpoint_id) REFERENCES public.endpoints(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.credentials
    ADD CONSTRAINT credentials_endpoint_id_fkey FOREIGN KEY (endpoint_id) REFERENCES public.endpoints(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.endpoint_health
    ADD CONSTRAINT endpoint_health_endpoint_id_fkey FOREIGN KEY (endpoint_id) REFERENCES public.endpoints(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.extensions
    ADD CONSTRAINT extensions_endpoint_id_fkey FOREIGN KEY (endpoint_id) REFERENCES public.endpoints(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.nesting_revisions
    ADD CONSTRAINT nesting_revisions_endpoint_id_fkey FOREIGN KEY (endpoint_id) REFERENCES public.endpoints(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.refused_removals
    ADD CONSTRAINT refused_removals_endpoint_id_fkey FOREIGN KEY (endpoint_id) REFERENCES public.endpoints(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.revoked_credentials
    ADD CONSTRAINT revoked_credentials_endpoint_id_fkey FOREIGN KEY (endpoint_id) REFERENCES public.endpoints(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.role_mappings
    ADD CONSTRAINT role_mappings_endpoint_id_fkey FOREIGN KEY (endpoint_id) REFERENCES public.endpoints(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.setup_links
    ADD CONSTRAINT setup_links_endpoint_id_fkey FOREIGN KEY (endpoint_id) REFERENCES public.endpoints(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.skipped_events
    ADD CONSTRAINT skipped_events_webhook_id_fkey FOREIGN KEY (webhook_id) REFERENCES public.webhooks(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.tallies
    ADD CONSTRAINT tallies_endpoint_id_fkey FOREIGN KEY (endpoint_id) REFERENCES public.endpoints(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.traffic
    ADD CONSTRAINT traffic_endpoint_id_fkey FOREIGN KEY (endpoint_id) REFERENCES public.endpoints(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.webhook_queues
    ADD CONSTRAINT webhook_queues_webhook_id_fkey FOREIGN KEY (webhook_id) REFERENCES public.webhooks(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.webhooks
    ADD CONSTRAINT webhooks_endpoint_id_fkey FOREIGN KEY (endpoint_id) REFERENCES public.endpoints(id) ON DELETE CASCADE;
