import { UsageError } from "../../../util/errors.ts";
import type { ListingContext } from "../../listing.ts";
import { checkedEndpoint, pathVariable, variable, withHomeFolder } from "../../settings.ts";
import { isRegion } from "../fault.ts";
import type { Renewable } from "../renewable.ts";
import { findKeys } from "./key_source.ts";
import type { AwsKeys } from "./keys.ts";
import { readSections } from "./profiles.ts";

/** What the user's settings say for all S3 buckets. */
export interface Account {
  /** Absent where requests go unsigned. */
  keys: Renewable<AwsKeys> | undefined;
  region: string;
  endpoint: string | undefined;
  addressingStyle: string | undefined;
  asksForChecksums: boolean;
  /** Has the run trust the user's CA bundle, if there is one, for the origin of `url`. */
  trust(url: URL): void;
}

/** Takes each setting from its option, else from the environment, else from the profile. It sends no request. */
export async function openAccount(context: ListingContext): Promise<Account> {
  const { options, network } = context;
  const sections = await readSections();
  const name = options.profile ?? variable("AWS_PROFILE") ?? variable("AWS_DEFAULT_PROFILE") ?? "default";
  const profile = sections.get(`profile ${name}`) ?? new Map<string, string>();
  const setting = (key: string): string | undefined =>
    variable(`AWS_${key.toUpperCase()}`) ?? profile.get(key);

  const region = options.region ?? variable("AWS_REGION") ?? variable("AWS_DEFAULT_REGION") ??
    profile.get("region") ?? "us-east-1";
  if (!isRegion(region)) throw new UsageError("the AWS region is not a plain name; write it like us-east-1");

  const inProfile = sections.get(`services ${profile.get("services")}`)?.get("s3.endpoint_url") ??
    profile.get("s3.endpoint_url") ?? profile.get("endpoint_url");
  const configured = [
    ...["AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL"].map((origin) => ({ origin, url: variable(origin) })),
    { origin: `the endpoint_url of the profile ${name}`, url: inProfile },
  ];
  const endpoint = [
    { origin: "--endpoint-url", url: options.endpointUrl },
    ...setting("ignore_configured_endpoint_urls")?.toLowerCase() === "true" ? [] : configured,
  ].find(({ url }) => url !== undefined);

  const bundleVariable = pathVariable("AWS_CA_BUNDLE");
  const bundle = bundleVariable ?? withHomeFolder(profile.get("ca_bundle"));
  const authorities = bundle && await (await import("../../../http/settings_files.ts"))
    .loadAuthorities(bundle, bundleVariable ? "AWS_CA_BUNDLE" : `the ca_bundle of the profile ${name}`);
  const { routes } = await network.client;
  const trust = (url: URL): void => void (authorities && routes.trust(url, authorities));

  return {
    keys: findKeys({ context, sections, profile: name, region, trust }),
    region,
    endpoint: endpoint && checkedEndpoint(endpoint.url!, endpoint.origin),
    addressingStyle: profile.get("s3.addressing_style"),
    asksForChecksums: setting("response_checksum_validation")?.toLowerCase() !== "when_required",
    trust,
  };
}
