// Sends a transfer as a wallet would, and reads it back as an explorer would.
import assert from "node:assert";
import { DirectSecp256k1Wallet } from "@cosmjs/proto-signing";
import { GasPrice, SigningStargateClient } from "@cosmjs/stargate";
import { Comet38Client, connectComet } from "@cosmjs/tendermint-rpc";

const [node, key, payee, amount] = process.argv.slice(2);
const wallet = await DirectSecp256k1Wallet.fromKey(Uint8Array.from(Buffer.from(key, "hex")), "wasm");
const [{ address }] = await wallet.getAccounts();
const options = { gasPrice: GasPrice.fromString("0.01stake"), broadcastPollIntervalMs: 200 };
const client = await SigningStargateClient.connectWithSigner(`http://${node}`, wallet, options);
const sent = await client.sendTokens(address, payee, [{ denom: "stake", amount }], 2);
assert.equal(sent.code, 0);
assert.equal((await client.searchTx(`message.sender='${address}'`)).length, 1);
assert.equal((await client.getBlock(sent.height)).txs.length, 1);

const comet = await connectComet(`ws://${node}`);
assert(comet instanceof Comet38Client);
assert.equal((await comet.validatorsAll(sent.height)).total, 4);
assert.equal((await comet.blockResults(sent.height)).results.length, 1);
assert.equal((await comet.commit(sent.height)).header.height, sent.height);
const block = await new Promise((next, error) => comet.subscribeNewBlock().take(1).subscribe({ next, error }));
assert(block.header.height > sent.height);
comet.disconnect();
process.exit(0); // CosmJS leaves timers running.
