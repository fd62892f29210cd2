"""A split bundle, handed out by a plain nginx to several followers."""

import json
import subprocess
import unittest
from typing import Any

from stack import Stack, call, free_port, host, wait_until

STATIC = """daemon off; pid static.pid; error_log static.errors; events {}
http {
    log_format short '$status $uri'; access_log static.access short;
    client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .; uwsgi_temp_path .; scgi_temp_path .;
    gzip on; gzip_types *;
    server { listen 127.0.0.1:PORT; root .; }
}"""


class Fleet(unittest.TestCase):
    def setUp(self) -> None:
        self.stack = Stack()
        self.addCleanup(self.stack.stop)
        self.folder = self.stack.folder
        self.camvm("keygen", "release")
        (self.folder / "camvm.json").write_text(json.dumps({"accounts": ["1.json", "2.json", "3.json"]}))
        for uin in [1, 2, 3]:
            self.write(uin, 10)
        self.release(1)

    def camvm(self, *arguments: str) -> None:
        subprocess.run(["camvm", *arguments], cwd=self.folder, check=True, capture_output=True)

    def write(self, uin: int, administrator: int) -> None:
        """The spaces give each account a part of its own."""
        account: dict[str, Any] = {"uin": uin, "app_id": 1250000000 + uin}
        account["users"] = [{"uin": administrator, "policies": ["AdministratorAccess"]}]
        account["buckets"] = [{"name": f"site-{account['app_id']}", "acl": {"x-cos-acl": "public-read"}}]
        (self.folder / f"{uin}.json").write_text(json.dumps(account) + " " * 300_000)

    def release(self, serial: int) -> None:
        self.camvm("compile", ".", "--split", "-o", "out", "--sign", "release.key", "--serial", str(serial))

    def follow(self, url: str, name: str, *flags: str) -> int:
        port = free_port()
        trust = ["--public-key", self.folder / "release.pub", "--cache", self.folder / name]
        self.stack.spawn(
            ["camvm", "serve", url, "--listen", f"127.0.0.1:{port}", "--poll", "0.02", *trust, *flags], port
        )
        return port

    def decide(self, port: int, uin: int, user: int) -> str:
        request = {"principal": f"qcs::cam::uin/{uin}:uin/{user}", "action": "a:b", "resource": "*"}
        result = json.loads(call(port, "POST", "/v1/decide", [], body=json.dumps(request).encode())[1])
        return str(result.get("error", result["decision"]))

    def parts_fetched(self) -> int:
        return (self.folder / "static.access").read_text().count("200 /out/parts/")

    def test_followers_fetch_only_what_they_lack_and_never_go_back(self) -> None:
        static = free_port()
        (self.folder / "static.conf").write_text(STATIC.replace("PORT", str(static)))
        self.stack.spawn(["nginx", "-p", self.folder, "-c", self.folder / "static.conf"], static)
        url = f"http://127.0.0.1:{static}/out"
        everything = [self.follow(url, "a.camb"), self.follow(url + "/index.camb", "b.camb")]
        third = self.follow(url + "/", "c.camb", "--accounts", "3")
        wait_until(lambda: self.parts_fetched() == 4 + 4 + 2, "not the parts that each needs")
        self.assertEqual([self.decide(port, 3, 10) for port in [*everything, third]], ["allow"] * 3)
        self.assertIn("not loaded", self.decide(third, 2, 10))

        self.write(2, 11)
        self.release(2)
        wait_until(lambda: all(self.decide(port, 2, 11) == "allow" for port in everything), "they did not follow")
        self.assertEqual(self.parts_fetched(), 10 + 2)

        self.write(2, 10)
        self.release(1)
        notes = self.folder / "camvm.log"
        wait_until(lambda: "is older" in notes.read_text(), "the old serial was not reported")
        restarted = self.follow(url, "a.camb")
        self.assertEqual([self.decide(port, 2, 10) for port in [*everything, restarted]], ["deny"] * 3)
        self.assertEqual((self.decide(restarted, 2, 11), self.parts_fetched()), ("allow", 12))

    def test_the_module_loads_only_its_accounts(self) -> None:
        self.stack.start("nginx-module", [("camvm_bundle policies.camb;", "camvm_bundle out; camvm_accounts 1,3;")])
        for uin, status in [(1, 200), (2, 403), (3, 200)]:
            site = host("site").replace("1250000001", f"125000000{uin}")
            self.assertEqual(call(self.stack.port, "GET", "/a", [("Host", site)])[0], status)
        (self.folder / "1.json").write_text(json.dumps({"uin": 1, "app_id": 1250000001}))
        self.release(2)
        wait_until(lambda: call(self.stack.port, "GET", "/a", [("Host", host("site"))])[0] == 403, "it did not follow")
