namespace Threaded.Compare.Scenarios;

/// <summary>Something to measure on every server. Add a new one to <see cref="ScenarioCatalog"/>.</summary>
internal abstract class Scenario(string name, string title)
{
    /// <summary>For --only.</summary>
    public string Name => name;

    public string Title => title;

    /// <summary>Its rounds in the default run, which 0 leaves it out of.</summary>
    public virtual int BriefRounds => 0;

    /// <summary>False if only Threaded can run it, or if it starts the peers itself to have them take turns with Threaded.</summary>
    public virtual bool RunsOnEachPeer => true;

    /// <summary>The names that --loads can choose from.</summary>
    public virtual IEnumerable<string> Loads => [];

    public virtual bool NeedsRedisMaximum => false;

    public virtual bool HasLoad(string load) => Loads.Contains(load);

    /// <summary>What the reader must know to judge the figures.</summary>
    public abstract string Describe(Bench bench);

    /// <summary>One round on one kind of server.</summary>
    public abstract void Run(Trial trial);
}
