import { type Call, type CallResult, failureOf, inGroups } from "./messages.ts";
import { WorkerApi } from "./worker_api.ts";

const scope = self as unknown as Pick<Worker, "onmessage" | "postMessage">;
const api = new WorkerApi({ isWorker: true });
const post = inGroups<CallResult>((results) => scope.postMessage(results));

async function run({ callId, method, parameters }: Call): Promise<void> {
  let result: CallResult;
  try {
    result = { callId, value: await Reflect.apply(api[method], api, parameters) };
  } catch (error) {
    result = { callId, failure: failureOf(error) };
  }
  post(result);
}

scope.onmessage = ({ data }: MessageEvent<Call[]>): void => data.forEach(run);
