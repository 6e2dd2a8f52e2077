import { HaulError } from "../util/errors.ts";
import { messageOf } from "../util/local_error.ts";
import { Station } from "./station.ts";
import type { Answer, Question } from "./thread.ts";

const scope = self as unknown as Pick<Worker, "onmessage" | "postMessage">;
const station = new Station();

scope.onmessage = async ({ data: { ticket, method, parameters } }: MessageEvent<Question>): Promise<void> => {
  let answer: Answer;
  try {
    const value = await Reflect.apply(station[method], station, parameters);
    // `Headers` cannot be sent to another thread.
    answer = { ticket, value: method === "send" ? { ...value, headers: [...value.headers] } : value };
  } catch (error) {
    const { name, code } = error instanceof HaulError ? error : { name: "NetworkError", code: "network" };
    answer = { ticket, failure: { name, code, message: messageOf(error) } };
  }
  scope.postMessage(answer);
};
