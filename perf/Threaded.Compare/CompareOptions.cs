using System.Globalization;

namespace Threaded.Compare;

/// <summary>The command line. Usage.txt describes each flag.</summary>
internal sealed class CompareOptions
{
    private readonly Dictionary<string, string> _programs = [];
    private readonly int? _rounds;
    private readonly double? _seconds;

    public CompareOptions(string[] args)
    {
        for (var words = new Queue<string>(args); words.TryDequeue(out string? flag);)
        {
            string Text() => words.TryDequeue(out string? word) ? word : throw new CompareException($"{flag} needs a value");
            double Number(double lowest) =>
                double.TryParse(Text(), CultureInfo.InvariantCulture, out double value) && value >= lowest && value <= 1000
                ? value
                : throw new CompareException($"{flag} needs a number from {lowest} to 1000");

            switch (flag)
            {
                case "--full": Full = true; break;
                case "--only": Only = Text().Split(','); break;
                case "--loads": Loads = Text().Split(','); break;
                case "--list": List = true; break;
                case "--help": Help = true; break;
                case "--peers": Peers = Text().Split(','); break;
                case "--rounds": _rounds = (int)Number(1); break;
                case "--seconds": _seconds = Number(0.05); break;
                case "--scale": Scale = Number(0.001); break;
                case "--out": OutputDirectory = Text(); break;
                case "--from": EarlierResults = Text(); break;
                case "--threaded-args": ThreadedArguments = Text().Split(' ', StringSplitOptions.RemoveEmptyEntries); break;
                case "--threaded" or "--redis" or "--valkey" or "--garnet" or "--benchmark": _programs[flag[2..]] = Text(); break;
                default: throw new CompareException($"Invalid option '{flag}' (try --help)");
            }
        }
    }

    public bool Full { get; }
    public bool List { get; }
    public bool Help { get; }
    public string[]? Only { get; }
    public string[]? Loads { get; }
    public string[]? Peers { get; }
    public double Scale { get; } = 1;
    public string OutputDirectory { get; } = "bench-results";
    public string? EarlierResults { get; }
    public string[] ThreadedArguments { get; } = [];

    public bool IsBrief => !Full && Only is null;

    public double Seconds => _seconds ?? (IsBrief ? 1 : 2);

    public int RoundsOf(Scenarios.Scenario scenario) => _rounds ?? (IsBrief ? scenario.BriefRounds : Full ? 5 : 3);

    /// <summary>The path given with --<paramref name="name"/>, or else <paramref name="file"/> on PATH, if it is there.</summary>
    public string? FindProgram(string name, string file)
    {
        if (_programs.TryGetValue(name, out string? given))
            return File.Exists(given) ? Path.GetFullPath(given) : throw new CompareException($"--{name}: there is no file '{given}'");
        return (Environment.GetEnvironmentVariable("PATH") ?? "").Split(Path.PathSeparator)
            .Select(directory => Path.GetFullPath(Path.Combine(directory, file)))
            .FirstOrDefault(File.Exists);
    }
}
