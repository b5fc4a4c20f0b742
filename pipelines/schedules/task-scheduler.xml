<?xml version="1.0"?>
<!--
  For the Task Scheduler, on Windows. Check the paths, and then:

    schtasks /Create /TN no2splash /XML pipelines\schedules\task-scheduler.xml

  It runs while you are logged in, and makes up for a missed morning.
-->
<Task version="1.2" xmlns="http://schemas.microsoft.com/windows/2004/02/mit/task">
  <RegistrationInfo>
    <Description>Daily NO2 forecast</Description>
  </RegistrationInfo>
  <Triggers>
    <CalendarTrigger>
      <StartBoundary>2026-01-01T06:17:00</StartBoundary>
      <ScheduleByDay>
        <DaysInterval>1</DaysInterval>
      </ScheduleByDay>
    </CalendarTrigger>
  </Triggers>
  <Settings>
    <MultipleInstancesPolicy>IgnoreNew</MultipleInstancesPolicy>
    <DisallowStartIfOnBatteries>false</DisallowStartIfOnBatteries>
    <StopIfGoingOnBatteries>false</StopIfGoingOnBatteries>
    <StartWhenAvailable>true</StartWhenAvailable>
    <ExecutionTimeLimit>PT12H</ExecutionTimeLimit>
  </Settings>
  <Actions>
    <Exec>
      <Command>cmd.exe</Command>
      <Arguments>/c .venv\Scripts\no2splash run pipelines/london.toml >> data\london.log 2>&amp;1</Arguments>
      <WorkingDirectory>%USERPROFILE%\no2splash</WorkingDirectory>
    </Exec>
  </Actions>
</Task>
