/** Whether `text` is an `hf://`, `s3://` or `gs://` URL, which may name many files. */
export function isSourceUrl(text: string): boolean {
  return /^(?:hf|s3|gs):\/\//i.test(text);
}
