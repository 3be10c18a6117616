using Threaded.Compare.Load;
using Threaded.Compare.Results;
using Threaded.Compare.Servers;

namespace Threaded.Compare.Scenarios;

internal sealed class CollectionMemory() : Scenario("collection-memory", "Memory of collections")
{
    private const int SmallHashes = 1_000_000, Fields = 10, Members = 5_000_000;

    private static readonly Metric PerElement = new("Resident memory per element", "bytes");

    public override string Describe(Bench bench) =>
        $"Growth of the resident set on a fresh server: {bench.Scaled(SmallHashes):N0} hashes of {Fields} fields with 16-byte "
        + $"values, and one set and one sorted set of {bench.Scaled(Members):N0} members of 19 bytes.";

    public override void Run(Trial trial)
    {
        long hashes = trial.Bench.Scaled(SmallHashes), members = trial.Bench.Scaled(Members);
        string fields = string.Concat(Enumerable.Range(0, Fields).Select(field => $" field{field} {LoadSpec.Value}"));
        Measure(trial, "Small hashes", LoadSpec.Command(hashes, $"HSET {LoadSpec.Key}{fields}") with { ValueBytes = 16 }, hashes * Fields);
        Measure(trial, "Large set", LoadSpec.Command(members, $"SADD set member:{LoadSpec.Number}"), members);
        Measure(trial, "Large sorted set", LoadSpec.Command(members, $"ZADD ranking {LoadSpec.Number} member:{LoadSpec.Number}"), members);
    }

    private static void Measure(Trial trial, string row, LoadSpec fill, long elements) => trial.Attempt(row, () =>
    {
        trial.StopAll();
        RunningServer server = trial.Start();
        long empty = server.Process.MemoryBytes;
        trial.Load(server, fill.Filling());
        trial.Record(row, PerElement, (double)(server.Process.MemoryBytes - empty) / elements);
    });
}
