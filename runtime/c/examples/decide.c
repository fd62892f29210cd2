/* Decides requests against the example company: decide BUNDLE [ROUNDS]. docs/embedding.md has the build. */

#include <camvm.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static camvm_str str(const char *text) {
    return (camvm_str){text, strlen(text)};
}

static bool may_read_report(const camvm_engine *engine, const char *client, camvm_decision *decision) {
    camvm_pair context[] = {{str("qcs:ip"), str(client)}};
    camvm_request request = {
        .principal = str("qcs::cam::uin/100000000001:uin/100000000014"),
        .action = str("cos:GetObject"),
        .resource = str("qcs::cos:ap-guangzhou:uid/1250000001:reports-1250000001/2026/q1.pdf"),
        .context = context,
        .context_len = 1,
    };
    return camvm_decide(engine, &request, decision);
}

int main(int argc, char **argv) {
    if (argc < 2) {
        fputs("usage: decide BUNDLE [ROUNDS]\n", stderr);
        return 2;
    }
    camvm_error error;
    camvm_engine *engine = camvm_engine_open(argv[1], NULL, &error);
    if (!engine) {
        fprintf(stderr, "%s\n", error.message);
        return 2;
    }

    camvm_decision office, outside;
    long rounds = argc > 2 ? atol(argv[2]) : 1;
    do {
        may_read_report(engine, "10.20.0.7", &office);
        may_read_report(engine, "203.0.113.9", &outside);
    } while (--rounds > 0);
    printf("from the office: %s, by %s\n", camvm_reason_name(office.reason), office.policy);
    printf("from outside: %s\n", camvm_reason_name(outside.reason));

    camvm_engine_free(engine);
    return office.allowed && !outside.allowed ? 0 : 1;
}
