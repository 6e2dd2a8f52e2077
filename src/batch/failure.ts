import { HaulError } from "../util/errors.ts";
import { messageOf } from "../util/local_error.ts";

/** Whatever a job threw, as the error of its result. */
export function asHaulError(error: unknown): HaulError {
  return error instanceof HaulError ? error : new HaulError("failed", messageOf(error), { cause: error });
}
