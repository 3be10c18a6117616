namespace Threaded.InProcess.Loads;

/// <summary>Work to time on one thread and on two. One that clients send derives from <see cref="FedLoad"/>.</summary>
/// <param name="name">For the command line.</param>
internal abstract class Load(string name)
{
    /// <summary>Add a new load here.</summary>
    public static Load[] All =>
    [
        new Gets(), new Sets(), new LoggedSets(),
        Counting.ProvenScript, Counting.KeyBuildingScript,
        new Publishing(), new MultiSets(), new HotKey(), new ReplicaApply(),
    ];

    public static string Names => string.Join(", ", All.Select(load => load.Name));

    public string Name => name;

    public static Load Named(string name) =>
        All.FirstOrDefault(load => load.Name == name) ?? throw new StartupException($"Unknown load '{name}'. There are: {Names}");

    /// <summary>Starts servers of its own, and hands them to <see cref="Contest.Measure"/>.</summary>
    /// <exception cref="InvalidDataException">A server did something wrong.</exception>
    public abstract void Run(Contest contest);
}
