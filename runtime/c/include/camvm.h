/* The camvm runtime. Generated from runtime/c/src; see docs/embedding.md. MIT OR Apache-2.0. */

#ifndef CAMVM_H
#define CAMVM_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

// Denied: the request is malformed or over a limit. A zeroed decision reads as this.
#define CAMVM_INVALID_REQUEST 0

// Denied by a statement, or for want of MFA.
#define CAMVM_EXPLICIT_DENY 1

// Denied because nothing allows it.
#define CAMVM_IMPLICIT_DENY 2

// Allowed: the caller is the owner's root.
#define CAMVM_OWNER 3

// Allowed by a statement or ACL for this caller.
#define CAMVM_EXPLICIT_ALLOW 4

// Allowed by a statement or ACL for everyone.
#define CAMVM_PUBLIC_ALLOW 5

// Holds the current bundle. Any number of threads may use one engine at once.
typedef struct camvm_engine camvm_engine;

// Maps HTTP calls to requests. Any number of threads may use one at once.
typedef struct camvm_gateway camvm_gateway;

// Clients' keys, and the keys that seal tokens. Any number of threads may use them at once.
typedef struct camvm_keys camvm_keys;

// Borrowed UTF-8 that need not end in NUL. `data` may be NULL when `len` is 0.
typedef struct camvm_str {
  // The first byte.
  const char *data;
  // In bytes.
  size_t len;
} camvm_str;

// A condition key and one value, as text. Repeat the key for a list.
// In a `camvm_call` it is a header.
typedef struct camvm_pair {
  // Such as `qcs:ip`.
  struct camvm_str key;
  // Such as `10.1.2.3`.
  struct camvm_str value;
} camvm_pair;

// Start from zeros. Nothing is kept after the call.
typedef struct camvm_request {
  // Empty means anonymous.
  struct camvm_str principal;
  // Such as `cos:GetObject`.
  struct camvm_str action;
  // Six segments, or `*`.
  struct camvm_str resource;
  // The condition keys.
  const struct camvm_pair *context;
  // At most 1,024.
  size_t context_len;
  // A compiled session policy, or NULL. It is verified on each call.
  const uint8_t *session_policy;
  // In bytes.
  size_t session_policy_len;
} camvm_request;

// A decision's details. It holds no pointer, so it outlives any update.
typedef struct camvm_decision {
  // As `camvm_decide` returns.
  bool allowed;
  // One of the `CAMVM_` reasons. Later releases may add some.
  uint32_t reason;
  // The deciding statement's place in its policy, from 0; -1 if no statement decided.
  int64_t statement;
  // That policy's name, or empty. Ends in NUL; cut if too long.
  char policy[256];
  // Why the request is invalid, or empty. Ends in NUL.
  char error[128];
} camvm_decision;

// Why a call failed.
typedef struct camvm_error {
  // Ends in NUL; cut if too long.
  char message[256];
} camvm_error;

// An HTTP call as it arrived. Start from zeros. Nothing is kept after the call.
typedef struct camvm_call {
  // Such as `GET`.
  struct camvm_str method;
  // The path and query, before anything was decoded or normalised.
  struct camvm_str target;
  // The host of the request line, or HTTP/2's `:authority`; or empty. It must agree with `Host`.
  struct camvm_str authority;
  // Every header as it was sent, repeats included. Names may be in any letter case.
  const struct camvm_pair *headers;
  // At most 1,024.
  size_t headers_len;
  // The connection's peer, such as `10.1.2.3`, even if that is a proxy.
  struct camvm_str address;
  // Such as `TLSv1.3` or `1.3`. Empty means that the connection is not TLS.
  struct camvm_str tls_version;
  // The caller, if the host has authenticated one; or empty.
  struct camvm_str principal;
  // That caller's compiled session policy, or NULL.
  const uint8_t *session_policy;
  // In bytes.
  size_t session_policy_len;
  // The body or its first bytes, or NULL. Only a call that gets `needs_body` needs it.
  const uint8_t *body;
  // In bytes.
  size_t body_len;
  // Whether that is all of the body.
  bool body_is_whole;
} camvm_call;

// The answer to a call. Its pointers are to static text, so it outlives any update.
typedef struct camvm_authorization {
  // Of the first check that was denied, or else of the call's own action. For a call that could
  // not be mapped, `error` says why.
  struct camvm_decision decision;
  // The call names its objects in its body. Read that, and ask again.
  bool needs_body;
  // The HTTP status for a call that is not allowed, or 0.
  uint16_t status;
  // COS's code for it, such as `AccessDenied`.
  struct camvm_str code;
  // The code in words, for the client.
  struct camvm_str message;
  // That check's caller, or empty. Each of these three ends in NUL, and is cut if too long.
  char principal[264];
  // Its action.
  char action[64];
  // Its resource.
  char resource[512];
} camvm_authorization;

// What a temporary credential is to allow. Start from zeros.
typedef struct camvm_grant {
  // Whose rights it has.
  struct camvm_str principal;
  // How long it lasts: from 1 to 129,600.
  uint32_t seconds;
  // A compiled session policy, which limits those rights; or NULL.
  const uint8_t *session_policy;
  // In bytes.
  size_t session_policy_len;
  // The id of a key whose removal is to revoke it; or empty.
  struct camvm_str issuer;
} camvm_grant;

// A temporary credential. Its texts end in NUL. Clear it once it has been sent.
typedef struct camvm_credential {
  // Tencent's `TmpSecretId`.
  char secret_id[64];
  // Tencent's `TmpSecretKey`.
  char secret_key[64];
  // Tencent's `Token`.
  char token[4097];
  // Its last second, in Unix time.
  int64_t expires;
} camvm_credential;

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

// A reason's name as result lines have it, such as `explicit_deny`. The text is static.
const char *camvm_reason_name(uint32_t reason);

// Decides one request with no lock and no allocation, and returns whether it is allowed.
// Whatever goes wrong, the answer is false.
//
// # Safety
// `engine` is live, and the request's pointers are NULL or have their lengths. `decision` may be NULL.
bool camvm_decide(const struct camvm_engine *engine,
                  const struct camvm_request *request,
                  struct camvm_decision *decision);

// Reads and verifies the bundle at `path`, which may be a split bundle's folder.
// Returns NULL on failure, and says why in `error`.
//
// With `public_key`, the text of a PEM file, this engine only ever takes bundles signed for that key.
//
// # Safety
// The strings end in NUL. `public_key` and `error` may be NULL.
struct camvm_engine *camvm_engine_open(const char *path,
                                       const char *public_key,
                                       struct camvm_error *error);

// As `camvm_engine_open`, from a copy of `bytes`.
//
// # Safety
// `bytes` has `len` bytes. `public_key` ends in NUL. It and `error` may be NULL.
struct camvm_engine *camvm_engine_from_bytes(const uint8_t *bytes,
                                             size_t len,
                                             const char *public_key,
                                             struct camvm_error *error);

// As `camvm_engine_open`, and then follows the file on a thread of its own. Call it after any `fork`.
//
// # Safety
// The strings end in NUL. `public_key` and `error` may be NULL.
struct camvm_engine *camvm_engine_follow(const char *path,
                                         const char *public_key,
                                         struct camvm_error *error);

// As `camvm_engine_open`, or with `follow` as `camvm_engine_follow`, for only some accounts of a split bundle.
// `accounts` is their uins with commas between them, or NULL for all. A request that needs another is denied.
//
// # Safety
// The strings end in NUL. `accounts`, `public_key` and `error` may be NULL.
struct camvm_engine *camvm_engine_open_accounts(const char *path,
                                                const char *accounts,
                                                bool follow,
                                                const char *public_key,
                                                struct camvm_error *error);

// Verifies a copy of `bytes` and makes it current, while other threads go on deciding.
// On failure it returns false, and the old bundle stays.
//
// # Safety
// `engine` is live, and `bytes` has `len` bytes. `error` may be NULL.
bool camvm_engine_swap(const struct camvm_engine *engine,
                       const uint8_t *bytes,
                       size_t len,
                       struct camvm_error *error);

// How many updates of the followed file have been refused. `last` gets the latest cause.
//
// # Safety
// `engine` is live. `last` may be NULL.
uint64_t camvm_engine_refusals(const struct camvm_engine *engine, struct camvm_error *last);

// Writes the 32 bytes that identify the current bundle. Returns false if an argument is NULL.
//
// # Safety
// `engine` is live, and `digest` has room for 32 bytes.
bool camvm_engine_digest(const struct camvm_engine *engine, uint8_t *digest);

// Frees an engine, and stops its updates.
//
// # Safety
// `engine` is NULL, or is live and no other thread is using it.
void camvm_engine_free(struct camvm_engine *engine);

// Reads a gateway's configuration, which is JSON; NULL gives the default. Returns NULL on failure, and
// says why in `error`.
//
// With `keys` it verifies the signatures of COS calls. It keeps them for as long as it needs them.
//
// # Safety
// `config` ends in NUL, and `keys` is live. Any argument may be NULL.
struct camvm_gateway *camvm_gateway_new(const char *config,
                                        const struct camvm_keys *keys,
                                        struct camvm_error *error);

// Frees a gateway.
//
// # Safety
// `gateway` is NULL, or is live and no other thread is using it.
void camvm_gateway_free(struct camvm_gateway *gateway);

// Maps a call, decides all its checks, and returns whether it is allowed. Without a body it takes no
// lock and allocates nothing. Whatever goes wrong, the answer is false.
//
// # Safety
// `gateway` and `engine` are live, and the call's pointers are NULL or have their lengths.
// `authorization` may be NULL.
bool camvm_authorize(const struct camvm_gateway *gateway,
                     const struct camvm_engine *engine,
                     const struct camvm_call *call,
                     struct camvm_authorization *authorization);

// Writes COS's XML error for a call that was not allowed, and returns its length, with no NUL. It is the
// reply's body, of type `application/xml`. It returns 0 if it does not fit; 4,096 bytes always do.
//
// # Safety
// `authorization` is as `camvm_authorize` wrote it, the strings have their lengths, and `document` has
// room for `room` bytes.
size_t camvm_error_document(const struct camvm_authorization *authorization,
                            struct camvm_str target,
                            struct camvm_str request_id,
                            uint8_t *document,
                            size_t room);

// Reads a keys file. Returns NULL on failure, and says why in `error`.
//
// With `follow` it then follows the file on a thread of its own, so call that after any `fork`.
//
// # Safety
// `path` ends in NUL. `error` may be NULL.
struct camvm_keys *camvm_keys_open(const char *path, bool follow, struct camvm_error *error);

// How many updates of the followed file have been refused. `last` gets the latest cause.
//
// # Safety
// `keys` is live. `last` may be NULL.
uint64_t camvm_keys_refusals(const struct camvm_keys *keys, struct camvm_error *last);

// Frees keys. Their secrets are zeroed once no gateway has them.
//
// # Safety
// `keys` is NULL, or is live and no other thread is using it.
void camvm_keys_free(struct camvm_keys *keys);

// Issues a temporary credential. On failure it returns false, and says why in `error`.
//
// # Safety
// `keys` is live, the grant's pointers are NULL or have their lengths, and `credential` can be written.
// `error` may be NULL.
bool camvm_issue(const struct camvm_keys *keys,
                 const struct camvm_grant *grant,
                 struct camvm_credential *credential,
                 struct camvm_error *error);

// Compiles a session policy into `bytes`, and returns their length. On failure it returns 0, and says why
// in `error`. The library has this only if it was built with `--features compiler`.
//
// # Safety
// `policy` has its length, and `bytes` has room for `room` bytes. `error` may be NULL.
size_t camvm_session_compile(struct camvm_str policy,
                             uint8_t *bytes,
                             size_t room,
                             struct camvm_error *error);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* CAMVM_H */
