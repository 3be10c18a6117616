namespace Threaded.Scripting.Execution;

/// <summary>Who is sent a script's effects. The values are those of redis.REPL_*.</summary>
[Flags]
internal enum Audience
{
    Nobody = 0,
    Aof = 1,
    Replicas = 2,
    Everyone = Aof | Replicas,
}
