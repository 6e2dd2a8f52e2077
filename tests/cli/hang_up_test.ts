import assert from "node:assert/strict";
import { testCases } from "../support/cases.ts";
import { savedSpans, sizeOf } from "../support/progress.ts";
import { STATE } from "../support/scene.ts";
import { until } from "../support/wait.ts";

const ignore = Deno.build.os !== "linux";

testCases("a hang-up", [
  {
    name: "saves the progress and exits",
    ignore,
    wrapper: ["env", "--default-signal=HUP"],
    async before(scene) {
      assert.equal((await scene.interrupt("SIGHUP")).code, 130);
      assert.ok(sizeOf(savedSpans(scene.path(STATE))) > 0);
    },
    says: /resuming/,
  },
  {
    name: "is ignored under nohup",
    ignore,
    wrapper: ["nohup"],
    async before(scene) {
      const hold = scene.holdTheEnd();
      const { child, result } = scene.start();
      await until("half of the file", () => scene.isHalfway());
      child.kill("SIGHUP");
      hold[Symbol.dispose]();
      assert.equal((await result).code, 0);
    },
    says: /already here/,
  },
]);
