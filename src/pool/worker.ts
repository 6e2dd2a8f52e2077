import { type Call, type CallResult, failureOf, Outbox } from "./messages.ts";
import { WorkerApi } from "./worker_api.ts";

const scope = self as unknown as Pick<Worker, "onmessage" | "postMessage">;
const api = new WorkerApi({ isWorker: true });
const outbox = new Outbox<CallResult>((results) => scope.postMessage(results));
let callsUnderWay = 0;

async function run({ callId, method, parameters }: Call): Promise<void> {
  let result: CallResult;
  callsUnderWay++;
  try {
    result = { callId, value: await Reflect.apply(api[method], api, parameters) };
  } catch (error) {
    result = { callId, failure: failureOf(error) };
  }
  outbox.add(result, method, --callsUnderWay);
}

scope.onmessage = ({ data }: MessageEvent<Call[]>): void => data.forEach(run);
