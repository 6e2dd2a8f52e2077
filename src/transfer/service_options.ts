/** The options for `s3://`, `gs://` and `hf://` URLs. Each wins over the environment and the services' own files. */
export interface ServiceOptions {
  /** The AWS profile to use, even where the environment holds keys. */
  profile?: string;
  /** The base URL of an S3 server, such as `https://host:9000`. */
  endpointUrl?: string;
  /** The AWS region to ask first. */
  region?: string;
  /** Send no credentials to S3 or Google Cloud Storage. */
  noSignRequest?: boolean;
  /** Where no other credentials are set up, ask the metadata service of this EC2 or Google Cloud instance. */
  instanceCredentials?: boolean;
  /** The branch, tag or commit for `hf://` URLs that name none. */
  revision?: string;
}
