/* Every call of the first release, built on that release's header. It runs from the root of a checkout. */

#include <assert.h>
#include <camvm.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define STR(text) ((camvm_str){text, sizeof(text) - 1})

static uint8_t *read_golden(const char *name, size_t *length) {
    char path[64];
    snprintf(path, sizeof path, "corpus/golden/format-1.%s", name);
    FILE *file = fopen(path, "rb");
    uint8_t *bytes = calloc(1 << 20, 1);
    assert(file && bytes);
    *length = fread(bytes, 1, (1 << 20) - 1, file);
    fclose(file);
    return bytes;
}

int main(void) {
    size_t bundle_len, session_len, key_len;
    uint8_t *bundle = read_golden("camb", &bundle_len), *session = read_golden("session", &session_len);
    char *key = (char *)read_golden("pub", &key_len);
    /* On the heap, so that valgrind sees a library that takes them for larger. */
    camvm_error *error = malloc(sizeof *error);
    camvm_decision *decision = malloc(sizeof *decision);
    camvm_request *request = calloc(1, sizeof *request);
    uint8_t *digest = malloc(32);

    assert(!camvm_engine_open("corpus/golden/format-1.pub", NULL, error) && strstr(error->message, "bundle"));
    camvm_engine *engines[] = {
        camvm_engine_open("corpus/golden/format-1.camb", key, error),
        camvm_engine_follow("corpus/golden/format-1.camb", key, error),
        camvm_engine_from_bytes(bundle, bundle_len, key, error),
    };
    for (size_t index = 0; index < 3; index++) {
        camvm_engine *engine = engines[index];
        assert(engine && camvm_engine_digest(engine, digest) && camvm_engine_refusals(engine, error) == 0);
        assert(!camvm_engine_swap(engine, bundle, bundle_len - 1, error));
        assert(camvm_engine_swap(engine, bundle, bundle_len, error));

        camvm_pair office = {STR("qcs:ip"), STR("10.20.0.7")};
        *request = (camvm_request){
            .principal = STR("qcs::cam::uin/100000000001:uin/100000000014"),
            .action = STR("cos:GetObject"),
            .resource = STR("qcs::cos:ap-guangzhou:uid/1250000001:reports-1250000001/2026/q1.pdf"),
            .context = &office,
            .context_len = 1,
        };
        assert(camvm_decide(engine, request, decision) && decision->reason == CAMVM_EXPLICIT_ALLOW);
        assert(decision->statement == 0 && !strcmp(decision->policy, "reports-from-office"));

        *request = (camvm_request){
            .principal = STR("qcs::cam::uin/100000000001:root"), .action = STR("cos:PutBucket"), .resource = STR("*")};
        assert(camvm_decide(engine, request, decision) && decision->reason == CAMVM_OWNER);
        request->session_policy = session;
        request->session_policy_len = session_len;
        assert(!camvm_decide(engine, request, decision) && !strcmp(camvm_reason_name(decision->reason), "implicit_deny"));
        request->action = STR("no colon");
        assert(!camvm_decide(engine, request, decision) && decision->reason == CAMVM_INVALID_REQUEST && *decision->error);
        camvm_engine_free(engine);
    }
    free(bundle), free(session), free(key), free(error), free(decision), free(request), free(digest);
    return 0;
}
