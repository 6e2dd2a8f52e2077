import { HaulError } from "../util/errors.ts";
import { messageOf } from "../util/local_error.ts";
import { WorkerApi } from "./worker_api.ts";
import type { Call, CallResult } from "./thread.ts";

const scope = self as unknown as Pick<Worker, "onmessage" | "postMessage">;
const api = new WorkerApi();

scope.onmessage = async ({ data: { callId, method, parameters } }: MessageEvent<Call>): Promise<void> => {
  let result: CallResult;
  try {
    const value = await Reflect.apply(api[method], api, parameters);
    // `Headers` cannot be sent to another thread.
    result = { callId, value: method === "send" ? { ...value, headers: [...value.headers] } : value };
  } catch (error) {
    const { name, code } = error instanceof HaulError ? error : { name: "NetworkError", code: "network" };
    result = { callId, failure: { name, code, message: messageOf(error) } };
  }
  scope.postMessage(result);
};
