using System.Globalization;
using System.Text;

namespace Threaded.Engine.Runtime;

/// <summary>INFO's sections, in the order they are printed.</summary>
internal enum InfoSection
{
    Server,
    Clients,
    Memory,
    Persistence,
    Stats,
    Replication,
    Cpu,
    Threads,
    Modules,
    Commandstats,
    Errorstats,
    Latencystats,
    Cluster,
    Keyspace,
    Debug,
}

/// <summary>Adds a feature's fields to INFO.</summary>
internal interface IInfoSource : IService
{
    /// <summary>Called for each section asked for, with every turn held.</summary>
    void WriteInfo(InfoSection section, InfoWriter info);
}

internal sealed class InfoWriter(Keyspace keyspace)
{
    private readonly StringBuilder _text = new();

    public Keyspace Keyspace { get; } = keyspace;

    /// <summary>The text of some sections. Needs every turn.</summary>
    public static string Report(Keyspace keyspace, IEnumerable<InfoSection> sections)
    {
        IInfoSource[] sources = keyspace.Server.Services.All<IInfoSource>();
        var info = new InfoWriter(keyspace);
        foreach (InfoSection section in sections)
        {
            info.StartSection(section == InfoSection.Cpu ? "CPU" : section.ToString());
            foreach (IInfoSource source in sources) source.WriteInfo(section, info);
        }
        return info.ToString();
    }

    /// <summary>Users' text as part of a field's name.</summary>
    public static string SafeName(string name) => string.Concat(name.Select(character => "#:\r\n".Contains(character) ? '_' : character));

    public void StartSection(string title) => _text.Append(_text.Length == 0 ? "# " : "\r\n# ").Append(title).Append("\r\n");

    public void Add(string name, string value) => _text.Append(name).Append(':').Append(value.ReplaceLineEndings(" ")).Append("\r\n");

    public void Add(string name, long value) => Add(name, value.ToString(CultureInfo.InvariantCulture));

    public void Add(string name, bool value) => Add(name, value ? 1 : 0);

    public void Add(string name, double value, int decimals) => Add(name, value.ToString($"F{decimals}", CultureInfo.InvariantCulture));

    /// <summary>Adds a size in bytes, and its twin for people, as in <c>used_memory_human:1.05M</c>.</summary>
    public void AddBytes(string name, long bytes)
    {
        Add(name, bytes);
        int unit = bytes < 1024 ? 0 : Math.Min(5, (int)long.Log2(bytes) / 10);
        Add($"{name}_human", unit == 0 ? $"{bytes}B" : string.Create(CultureInfo.InvariantCulture, $"{bytes / Math.Pow(1024, unit):F2}{" KMGTP"[unit]}"));
    }

    public override string ToString() => _text.ToString();
}
