namespace Threaded.Cli.Options;

internal sealed class ClusterOptions
{
    public string Command { get; set; } = "";
    public bool AssumeYes { get; set; }
    public int Replicas { get; set; }
    public bool SearchMultipleOwners { get; set; }
    public bool FixWithUnreachablePrimaries { get; set; }
    public string? From { get; set; }
    public string? To { get; set; }
    public int? Slots { get; set; }
    public long MigrateTimeoutMs { get; set; } = 60_000;
    public long KeysPerMigrate { get; set; } = 10;
    public bool Replace { get; set; }
    public List<string> Weights { get; } = [];
    public bool UseEmptyPrimaries { get; set; }
    public bool Simulate { get; set; }
    public double ThresholdPercent { get; set; } = 2;
    public bool AsReplica { get; set; }
    public string? PrimaryId { get; set; }
    public bool OnlyPrimaries { get; set; }
    public bool OnlyReplicas { get; set; }
}
