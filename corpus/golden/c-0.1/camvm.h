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

// Borrowed UTF-8 that need not end in NUL. `data` may be NULL when `len` is 0.
typedef struct camvm_str {
  // The first byte.
  const char *data;
  // In bytes.
  size_t len;
} camvm_str;

// A condition key and one value, as text. Repeat the key for a list.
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

// Reads and verifies the bundle at `path`. Returns NULL on failure, and says why in `error`.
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

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* CAMVM_H */
